"""Finds the cheapest water tank that holds 2,000 litres and does not burst."""

import math

import optkit

#: For each material, the price in euros per litre of it, and the stress that it bears in MPa.
MATERIALS = {"steel": (16, 160), "aluminium": (14, 70), "plastic": (3, 8)}
PRESSURE = 0.6  #: In MPa.


def simulate(tank: dict) -> dict[str, float]:
    """Stands for a slow simulator. Lengths are in metres, and the wall is in millimetres."""
    radius, height, wall = tank["radius"], tank["height"], tank["wall"]
    price, strength = MATERIALS[tank["material"]]
    return {
        "cost": price * wall * 2 * math.pi * radius * (radius + height),
        "litres": 1000 * math.pi * radius**2 * height,
        "safety": strength / (1000 * PRESSURE * radius / wall),
    }


space = {
    "radius": optkit.Real(0.2, 1.5),
    "height": optkit.Real(0.5, 3),
    "wall": optkit.Integer(1, 40),
    "material": list(MATERIALS),
}
result = optkit.minimize(
    simulate,
    space=space,
    objective="cost",
    constraints=["litres >= 2000", "safety >= 1.5"],
    max_evals=200,
    rng=0,
)

tank, outputs = result.params, result.outputs
print(f"The cheapest tank that {result.nfev} simulations have found:")
print("  {material}, wall {wall} mm, radius {radius:.2f} m, height {height:.2f} m".format(**tank))
print("  {cost:.0f} euros, {litres:.0f} litres, safety factor {safety:.2f}".format(**outputs))
print("Next: put your own function in examples/tank.py, or read docs/index.md.")
