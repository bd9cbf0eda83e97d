"""The names under which methods and controllers appear in tables and figures."""

LABELS = {
    "cck": "CCK",
    "dmdc": "DMDc",
    "hybrid": "Hybrid",
    "bilinear": "Bilinear",
    "cck_euler": "CCK, Euler B",
    "cck_exact_rows": "CCK, exact actuator rows",
    "cck_direct": "CCK, direct encoding",
    "linear": "Linear MPC",
    "pd": "PD + inverse dynamics",
    "default": "Default",
    "paper": "Paper's controller",
}
