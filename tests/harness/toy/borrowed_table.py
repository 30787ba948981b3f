"""A target with no figure, made from another target's table."""

from ..harness.target import Target

TARGET = Target(description="borrows fig6", compute=lambda context: context.stored("fig6").table, after=["fig6"])
