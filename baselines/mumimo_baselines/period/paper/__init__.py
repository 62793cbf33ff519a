"""Yi and Au's criteria, algorithms and theorems.

Where the paper is in the code, besides what criteria.py has:

- (1), (26) to (30): the signal and its precoders: `mumimo_env.block_diagonalize`.
- (2) to (4), (6): principal angles: `mumimo_env.principal_angles`.
- (10), Theorem 1, proved in Appendix A: `mumimo_baselines.capacity_bounds(problem, members)`.
- (14) and (15), Theorem 2, proved in Appendix B: `capacity_gain` and `capacity_loss(problem, candidates,
  members)`.
- Section IV.A: `conventional`, in `period/paper/conventional.py`.
- (20) to (22), Table I: `algorithm1`, in `period/paper/algorithms.py`.
- (23), (24), Table II: `algorithm2` and `greedy-selection`, in the same file.
- (25): the channel model: `mumimo_env/kernel/sampler.py`.
- Figs. 3 to 8: `studies/experiments.py`.

How we read the paper where it is unclear, and why:

- SNR: It is the total transmit power over the noise, as on the paper's axes, and the path gain is 1 at 200
  m. Correlations keep the square in `c^((i-j)²)` and are drawn per user and side, as their subscripts say.
- The dimension limit: We count a group's antennas. The paper also speaks of rank, which is the same under
  its model.
- Subspaces: We use the row spaces of the channels. The paper sometimes says columns, but only rows lie in
  the transmit space that users share.
- `sin² ψ`: We take `Π sin² θ` as in Appendix B, and not `1 - cos² ψ`, since only that follows from the rate.
  It is 1 against an empty group.
- `rho / σ²` in the theorems: We take `rho P / M_T`, since the theorems assume equal power for each stream.
- Theorem 1: Its sums run over all of a user's antennas, so missing angles count as right angles.
- Algorithm 1: It starts from at least one group, since the formula can give none.
- Algorithm 2, `greedy-selection`: They add the best user among those that fit, as in Table II. The paper's
  prose would stop at the first user who does not fit. They go on while someone fits, even if the rate falls,
  since no step of the table checks it.
- `conventional`: Only arrangements that fit are searched. A remainder forms a smaller group, and a user
  alone has no angle, so is not scored.
- Ties: The lowest index wins. Arrangements tie often, by sharing their worst pair, and the first in
  lexicographic order wins.
- Figs. 3, 4 and 7: Random and exhaustive search range over the same pairings as `conventional`, so that only
  the criterion differs.
- Fig. 4: The text and the caption name different systems, so all four are run.
- Figs. 5 and 6: The criteria are run in `greedy-selection`. Fig. 6 says only "high SNR", which we take as 40
  dB, with 10 to 30 users.
- Fig. 8: All three algorithms use `largest-angle`.
- 10% outage capacity: It is the 10th percentile of the score over channel draws.
"""
