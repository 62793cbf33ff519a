"""`MuMimoNR-v0`: subbands, TDD, prediction and HARQ.

docs/nr-model.md has the equations. The first half of tests/env/cell/nr/test_nr_signal.py has a slot's
precoding, SINRs, MCS and HARQ in plain NumPy. Here `state.py` names every field and says which stage fills
it, and `slot.py` drives three parts:

1. `slot_schedule.py`. `action.py` names the action's parts. `allocate.py` combines each user's OLLA offset
   and margin, and `ranks.py` gives it its rank. `greedy_grouping.py` fills the subbands, from the gains of
   `offers.py`. `precode.py` computes the beams.
2. `slot_transmit.py`. `link_adaptation.py` chooses the MCS from the estimates, and gets the true SINRs from
   `receive.py`. `transport_blocks.py` fills and decodes the transport blocks, and gives the reward.
3. `slot_advance.py`. `srs.py` adds the SRS noise, `fading.py` moves the channels on, and `predict.py`
   predicts them. `feedback.py` takes in ACKs and NACKs, which move the OLLA offset. `svd.py` and `observe.py`
   make the observation.

`resources.py` and `frame.py` have the resource elements and the HARQ timing, and `segments.py` follows bits
until their ACK. One folder up, `link.py` has the MCS table and OLLA's step, `sounding.py` chooses who sends
SRS, and `state.py` has an episode's phases.

A user's own predictor or precoder steps in through `hooks.py`. Under `control="assignments"`,
`assignments/step.py` takes the place of `allocate.py`, and hands the slot its groups.
"""
