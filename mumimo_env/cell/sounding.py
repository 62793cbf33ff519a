"""The choice of the users who are sounded in a slot."""

from numpy.typing import NDArray

from mumimo_env.kernel.jit import compiled


@compiled
def choose_sounded(users: NDArray, priorities: NDArray, antennas: NDArray, ports: int) -> None:
    """Mark users as sounded in order of priority, ties to the oldest estimate, skipping any who do not fit.

    `users` are USER records, of whom none is sounded yet.
    """
    while True:
        first = -1
        for k, user in enumerate(users):
            if not user.sounded and antennas[k] <= ports:
                lead = 1.0 if first < 0 else priorities[k] - priorities[first]
                if lead > 0.0 or (lead == 0.0 and user.sounded_slot < users[first].sounded_slot):
                    first = k
        if first < 0:
            return
        users[first].sounded = True
        ports -= antennas[first]
