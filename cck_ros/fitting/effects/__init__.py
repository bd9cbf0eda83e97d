"""Finding what the joints take beyond Coulomb and viscous friction; see docs/joints.md."""
