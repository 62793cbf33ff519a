"""A cell over many slots, with stale channels and queues: `MuMimoCell-v0`."""
