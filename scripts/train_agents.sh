#!/usr/bin/env bash
# Train networks like the shipped ones, on one core, with about their budgets. Most shipped ones of the lone
# cells spent part of theirs on revision 1 of the model. ship_agent.py stores a cell's in half precision.
set -euo pipefail
cd "$(dirname "$0")/.."
export OMP_NUM_THREADS=1
mumimo train --scenario grouping-mix --warm-start --steps 3000000
mumimo train --scenario selection-mix --warm-start --steps 400000
mumimo train --scenario xr-mix --minutes 26
mumimo train --scenario files-mix --minutes 23
mumimo train --scenario full-buffer-mix --minutes 80 --out runs/full-buffer
mumimo train --scenario full-buffer-large-mix --init runs/full-buffer --minutes 7
mumimo train --scenario nr-full-buffer-mix --minutes 56
mumimo train --scenario nr-xr-mix --minutes 35
mumimo train --scenario nr-files-mix --minutes 8
mumimo train --scenario uma-full-buffer-mix --minutes 26 --out runs/uma-fair
mumimo train --scenario uma-full-buffer-mix --init runs/uma-fair --minutes 14 --seed 1
mumimo train --scenario uma-xr-mix --init agents/mumimo_agents/weights/nr-xr.safetensors --minutes 30
mumimo train --scenario uma-files-mix --minutes 28 --seed 1
