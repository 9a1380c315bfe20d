"""Bakshi and Woodruff's Algorithm 2, and its recursion."""
