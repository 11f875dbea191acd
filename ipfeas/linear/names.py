"""The names of the methods. Importing this loads no numerics."""

DEFAULT_METHOD = "primal-dual"

# Each name's module in this package, and its function there.
METHODS = {
    "primal-dual": ("primal_dual", "primal_dual"),
    "affine": ("primal", "affine"),
    "affine-multiplier": ("primal", "affine_multiplier"),
    "affine-switch": ("primal", "affine_switch"),
    "dual": ("dual", "dual"),
    "dual-multiplier": ("dual", "dual_multiplier"),
    "two-sided": ("dual", "two_sided"),
    "combined": ("combined", "combined"),
    "central-path": ("homotopy", "central_path"),
    "skewed-path": ("homotopy", "skewed_path"),
}

PROGRAMME_METHODS = ("primal-dual", "skewed-path", "central-path", "affine", "affine-multiplier")
PATH_METHODS = ("central-path", "skewed-path")
NORMAL_METHODS = ("affine-multiplier", "affine")
VARIANTS = ("A", "B", "C", "D", "E")
NORMS = (2, 4, 8, 16, float("inf"))
NORM_NAMES = tuple(f"{norm:g}" for norm in NORMS)
DEFAULT_VARIANT, DEFAULT_NORM = "E", 16
STOPPING_RULES = ("gap", "complementarity")


def full_name(method: str, variant: str | None, norm: float | str | None) -> str:
    """Such as "central-path C 4", which stands wherever a method's name does."""
    return f"{method} {variant or DEFAULT_VARIANT} {float(norm or DEFAULT_NORM):g}" if variant or norm else method


def short_name(method: str) -> str:
    return method.partition(" ")[0]
