"""A schedule as text."""

from mumimo_env.period.scene import Scene


def describe(scene: Scene) -> str:
    """One line per group: its antenna budget, its rate, and its users with their antennas."""
    antennas, budget = scene.problem.rx_antennas, scene.problem.tx_antennas

    def listed(users: list[int]) -> str:
        return " ".join(f"{user}({antennas[user]})" for user in users)

    lines = [f"{scene.system}: {scene.result}"]
    for index, (group, rate) in enumerate(zip(scene.groups, scene.group_rates, strict=True)):
        bar = ("#" * antennas[group].sum()).ljust(budget, ".")
        lines.append(f"group {index:<2} [{bar}] {rate:7.2f} bit/s/Hz  user(antennas): {listed(group)}")
    if scene.waiting:
        lines.append(f"not placed: {listed(scene.waiting)}")
    return "\n".join(lines) + "\n"
