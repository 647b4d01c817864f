#!/usr/bin/env bash
# Trains and tests a recogniser by running the numbered scripts of steps/ in order:
#
#    0  00_prepare_data.py          corpus -> data/{train,dev,test}, data/lang
#    1  01_make_mfcc.py             -> exp/mfcc
#    2  02_train_mono.py            -> exp/mono        monophone HMMs from a flat start
#    3  03_tie_states.py            -> exp/tied        cross-word triphones, tied by a decision tree
#    4  04_adapt_speakers.py        -> exp/sat         LDA, MLLT and speaker-adaptive training
#    5  05_train_eigentriphones.py  -> exp/eigen       a mean for every seen triphone
#    6  06_train_mpe.py             -> exp/mpe         minimum phone error training
#    7  07_make_shortlists.py       -> exp/shortlists  the best Gaussians' posteriors for each frame
#    8  08_train_acrf.py            -> exp/acrf        the augmented CRF
#    9  09_decode.py                -> exp/<system>/decode_<set>
#   10  10_report.py                -> exp/RESULTS.md, exp/results.json, exp/report.html, exp/final.h5
#
# ./run.sh --help lists the options. `acrf run` is the same program, so the files in steps/ are the only
# definition of the chain: to add a stage, add a numbered script.
set -euo pipefail
here=$(cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")" && pwd)

"$here/utils/environment.sh" "" "$@"
ACRF_PROGRAM=./run.sh exec "$here/.venv/bin/python" -P -m acrf run --recipe "$here" "$@"
