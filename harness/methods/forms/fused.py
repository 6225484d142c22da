"""The rewriting of a scheme's sums with fused multiply-adds.

A sum is taken from left to right. Each later term a*x is added to the total so far as fma(a, x, total),
which rounds once. If only the first of the first two terms is a product, those two change places.
"""

from harness.methods.expression import Expr, Operand, Product, Quotient, Sum


def fused_terms(node: Sum) -> list[tuple[bool, Expr, bool]]:
    """Each term in the order of addition: whether it is subtracted, the term, and whether it is fused.

    >>> from harness.methods.expression import H, U, f
    >>> [(str(term), fused) for _, term, fused in fused_terms(H * f(U) + U)]
    [('u', False), ('h*f(u)', True)]
    """
    terms = list(node.terms)
    if len(terms) > 1 and isinstance(terms[0][1], Product) and not isinstance(terms[1][1], Product):
        terms[:2] = terms[1], terms[0]
    return [(minus, term, i > 0 and isinstance(term, Product)) for i, (minus, term) in enumerate(terms)]


def has_fused_term(node: Operand) -> bool:
    """Whether the rewriting changes this expression."""
    if isinstance(node, Sum):
        return any(is_fused or has_fused_term(term) for _, term, is_fused in fused_terms(node))
    return isinstance(node, Product | Quotient) and (has_fused_term(node.left) or has_fused_term(node.right))
