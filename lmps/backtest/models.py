"""What results call the strategies that are no benchmark's rule."""

MODELS = ("cvar", "cvar_cc", "p_median", "unified", "risk_capped", "index", "strategy")
WALKS = ("walk_forward", "walk_forward_both")  # these choose γ, and both p and γ
