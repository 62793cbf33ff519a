#!/usr/bin/env bash
# Score every row of the leaderboard into docs/results. It takes some hours on two cores.
# A run that was stopped goes on, and one that has ended is kept: delete its file to score it again.
# $1, if it is given, is the absolute path of Sionna's recordings, on which the predictors are then scored too.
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

rows=tdma,round-robin,algorithm1,algorithm2,su-pf,sus,pf-trusting,max-rate,pf,max-weight,m-lwdf,exp-pf,edf
for scenario in cell-fair cell-xr cell-files; do
    score $scenario --scenario $scenario --episodes 500 --policies $rows,index,agent,genie
done
score cell-short-term --scenario cell-fair --fairness-ms 25 --episodes 500 --policies tdma,su-pf,sus,pf,index,agent,genie
score cell-massive --scenario cell-massive --episodes 40 --policies $rows,index,agent,genie
score cell-speed --scenario cell-fair --link mcs-aware --speed-kmh 0,2,4,6,8,10,15,20,30,45,60 --episodes 96 \
    --policies su-pf,pf-trusting,pf,index

rows=round-robin,algorithm1,algorithm2,su-pf,max-rate,pf-retx-first,pf,max-weight,m-lwdf,exp-pf,edf
rows=$rows,su-pf-tuned,max-rate-tuned,m-lwdf-tuned,pf-tuned,index,agent,genie
for scenario in nr-fair nr-xr nr-files; do
    score $scenario --scenario $scenario --episodes 200 --policies $rows
done
score nr-massive --scenario nr-massive --episodes 16 --policies $rows
for part in "predictor hold" "subbands 1" "max-streams 1" "precoder zf"; do
    score "nr-${part// /-}" --scenario nr-fair --episodes 200 --policies pf,index --$part
done
for scenario in nr-fair nr-xr nr-files; do
    score $scenario-learned --scenario $scenario --episodes 200 --policies pf,index,agent --predictor ../../scripts/predictors.py:learned
done
predictors=wiener,../../scripts/classical_predictor.py:autocorrelation
ours=../../scripts/predictors.py
predictors=$predictors,$ours:untrained,$ours:learned_in_network
score nr-tuned-predictors --scenario nr-fair --episodes 200 --policies pf-tuned --predictor $predictors,$ours:learned
example=../../scripts/schedulers.py
score nr-3gpp --scenario nr-fair --link 3gpp --episodes 200 --baseline pf-tuned \
    --policies pf,first-fit,sus,pf-tuned,imitated=$example:imitated,learned=$example:learned,index,agent
has_ended nr-fair-parts || python ../../scripts/nr_parts.py nr-fair-parts.json
score nr-capacity --scenario nr-xr --num-users 2,4,6,8,10,12,14 --slots 3500 --episodes 16 --policies pf,max-rate-tuned,m-lwdf-tuned,index

score_network() {  # the scenario, its traffic, and more rows
    lone=../../agents/mumimo_agents/weights/nr-$2.safetensors
    rows=algorithm1,algorithm2,su-pf-tuned,first-fit,sus,pf-tuned,m-lwdf-tuned,max-rate-tuned,lone-agent=$lone,index,agent
    score "$1" --scenario "$1" --episodes 20 --policies "$rows${3:+,$3}"
}
score_network uma-fair full-buffer su-pf,pf,genie
score_network uma-xr xr
score_network uma-files files
score uma-load --scenario uma-files --offered-mbps 2,4,6,8 --episodes 3 --policies su-pf-tuned,pf-tuned
score uma-predictors --scenario uma-fair --episodes 20 --policies pf-tuned --predictor $predictors
score uma-example --scenario uma-fair --episodes 20 --baseline learned \
    --policies learned=$example:learned,learned_in_network=$example:learned_in_network
for scenario in uma-fair uma-xr uma-files; do
    has_ended $scenario-parts || python ../../scripts/nr_parts.py $scenario-parts.json --scenario $scenario --episodes 20
done
if ! has_ended uma-ppo; then
    model=$(mktemp -d)/ppo.zip
    python ../../scripts/train_compact.py ppo uma-xr "$model"
    score uma-ppo --scenario uma-xr --episodes 20 --baseline pf --policies "pf,ppo=$model"
fi
if [ -n "${1-}" ]; then
    score nr-tracks --scenario nr-fair --channels "$1" --axes "drop user rx tx time subband" --snr-db 130 --split all \
        --policies pf-tuned --predictor $predictors,$ours:learned,$ours:told_the_top_speed
fi
