# Shared by the checks: a scratch folder, a small job, and the comparison of two results.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
"$root/scripts/setup"
python=${HPCSEIS_VENV:-$root/.venv}/bin/python
work=$(mktemp -d)
on_exit=()
trap 'set +e; for action in "${on_exit[@]}"; do eval "$action"; done; rm -rf "$work"' EXIT
export PYTHONPATH=$root/scripts # for the made-up surveys of the benchmarks
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1

needs() { # COMMAND PACKAGES
    ((EUID == 0)) || { echo "This check needs root." >&2; exit 2; }
    command -v "$1" >/dev/null || { echo "This check needs: apt install $2" >&2; exit 2; }
}

# Writes $work/job.toml, with these options for tomo, and its unbroken result to $work/unbroken.
make_job() {
    "$python" - "$work/picks.csv" <<'PYTHON'
import sys, hpcseis
from benchmarks import _hillside as hillside
exact = hpcseis.traveltime(hillside.true_model(), hillside.survey(), quiet=True)
hillside.with_noise(exact.tables["picks"], 0.0005).to_csv(sys.argv[1], index=False)
PYTHON
    printf '%s\n' 'picks = "picks.csv"' '[tomo]' "$@" >"$work/job.toml"
    "$root/scripts/run" run "$work/job.toml" -o "$work/unbroken" --quiet --no-figures
}

same_as_unbroken() { # FOLDER
    "$python" - "$work/unbroken" "$1" <<'PYTHON'
import json, sys, numpy as np, hpcseis
one, two = (hpcseis.read_model(f"{folder}/model.h5")["vp"] for folder in sys.argv[1:])
summary = json.load(open(f"{sys.argv[2]}/summary.json"))
difference = np.nanmax(np.abs(two / one - 1))
print(f"{summary['ranks']} ranks; largest difference from the unbroken run: {difference:.1e}")
sys.exit(not (difference < 0.01 and summary["ranks"] == 2))
PYTHON
}
