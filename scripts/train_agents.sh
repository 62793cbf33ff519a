#!/usr/bin/env bash
# Train networks like the shipped ones, on one core. ship_agent.py stores those for 5G in half precision.
set -euo pipefail
cd "$(dirname "$0")/.."
export OMP_NUM_THREADS=1
mumimo train --scenario grouping-mix --warm-start --steps 3000000
mumimo train --scenario selection-mix --warm-start --steps 400000
mumimo train --scenario xr-mix --minutes 13
mumimo train --scenario files-mix --minutes 18
mumimo train --scenario full-buffer-mix --minutes 62 --out runs/full-buffer
mumimo train --scenario cell-massive --init runs/full-buffer --minutes 24 --seed 1
mumimo train --scenario nr-full-buffer-mix --minutes 36
mumimo train --scenario nr-xr-mix --minutes 25
mumimo train --scenario nr-files-mix --minutes 18
mumimo train --scenario uma-full-buffer-mix --minutes 26 --out runs/uma-fair
mumimo train --scenario uma-full-buffer-mix --init runs/uma-fair --minutes 14 --seed 1
mumimo train --scenario uma-xr-mix --init agents/mumimo_agents/weights/nr-xr.safetensors --minutes 30
mumimo train --scenario uma-files-mix --minutes 28 --seed 1
