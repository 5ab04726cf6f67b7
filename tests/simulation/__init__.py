"""Months of a grid's troubles on the virtual clock, judged by a checker that knows the truth."""
