"""Texts that have been cut, shuffled or mistyped."""

from hypothesis import strategies as st

WORDS = ["", "nan", "inf", "-1e30", "1e400", "0", "-1", "x", "RHS", "ENDATA", "BL", "SC", "UP", "$"]


@st.composite
def damaged(draw, text):
    lines = text.splitlines()
    for _ in range(draw(st.integers(1, 3))):
        at, other = (draw(st.integers(0, len(lines) - 1)) for _ in range(2))
        words = lines[at].split() or [""]
        match draw(st.sampled_from(["drop", "copy", "cut", "word", "word"])):
            case "drop":
                del lines[at]
            case "copy":
                lines.insert(other, lines[at])
            case "cut":
                lines[at] = lines[at][: draw(st.integers(0, 40))]
            case "word":
                new = draw(st.sampled_from(WORDS + lines[other].split()))
                lines[at] = lines[at].replace(draw(st.sampled_from(words)), new, 1)
    return "\n".join(lines) + "\n"
