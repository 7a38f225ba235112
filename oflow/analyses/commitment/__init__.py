"""The work of `oflow commit`, and the hand-over of its result to a day's study."""
