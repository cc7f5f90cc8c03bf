"""Rulebook text to a syntax tree."""

from .parser import ParseError, parse, parse_expression
from .source import Problem, Source, Span

__all__ = ["ParseError", "Problem", "Source", "Span", "parse", "parse_expression"]
