"""Why a study is infeasible, and what would make it solvable."""
