"""The grader: it runs a submission in a process of its own, and marks it by a rubric."""
