#!/usr/bin/env bash
# Score every row of the leaderboards into docs/results. It takes about an hour on two cores.
# A run that was stopped goes on, and one that has ended is kept: delete its file to score it again.
set -euo pipefail
cd "$(dirname "$0")/../docs/results"

has_ended() {
    [ -e "$1.json" ] && [ ! -e "$1.json.partial" ]
}
score() {
    has_ended "$1" || mumimo evaluate --jobs 2 --resume --json "$1.json" "${@:2}"
}

for scenario in paper-grouping paper-selection medium large; do
    score $scenario --scenario $scenario --episodes 1000
done
score massive --scenario massive --episodes 40

score_cell() {  # the scenario, its episodes, and the textbook's rules
    score "$1" --scenario "$1" --episodes "$2" --policies "$3,index,agent,genie"
    if [[ $1 != *-massive ]]; then
        score "$1-fast" --scenario "$1" --episodes 48 --policies "$3,index,agent" --speed-kmh 70
        score "$1-weak-pilots" --scenario "$1" --episodes 48 --policies "$3,index,agent" --pilot-gain-db -20
    fi
}
rules=tdma,round-robin,algorithm1,algorithm2,su-pf,sus,pf-trusting,max-rate,pf,max-weight,m-lwdf,exp-pf,edf,srpt
for scenario in cell-fair cell-xr cell-files; do
    score_cell $scenario 240 $rules
done
score_cell cell-massive 20 $rules

rules=round-robin,algorithm1,algorithm2,su-pf,max-rate,pf-retx-first,pf,max-weight,m-lwdf,exp-pf,edf,srpt
rules=$rules,first-fit,sus,su-pf-tuned,max-rate-tuned,m-lwdf-tuned,srpt-tuned,pf-tuned
for scenario in nr-fair nr-xr nr-files; do
    score_cell $scenario 96 $rules
done
score_cell nr-massive 10 $rules

ours=../../scripts/predictors.py
predictors=wiener,../../scripts/classical_predictor.py:autocorrelation,$ours:untrained,$ours:learned
score nr-predictors --scenario nr-fair --episodes 24 --policies pf-tuned --predictor $predictors
example=../../scripts/schedulers.py
score nr-example --scenario nr-fair --episodes 48 --policies pf-tuned,imitated=$example:imitated,learned=$example:learned

score uma-fair --scenario uma-fair --episodes 8 --policies pf-tuned,index,agent
score uma-xr --scenario uma-xr --episodes 8 --policies sus,index,agent
score uma-files --scenario uma-files --episodes 8 --policies max-rate-tuned,index,agent
score uma-fair-sites --scenario uma-fair --episodes 8 --policies pf-tuned --sites 1,3
score uma-xr-sites --scenario uma-xr --episodes 8 --policies sus --sites 1,3
score uma-files-sites --scenario uma-files --episodes 8 --policies max-rate-tuned --sites 1,3
