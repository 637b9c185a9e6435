#!/bin/bash
# Runs any job file, and requeues itself at the wall time:  sbatch run.sbatch JOB.toml
# Flags before its name override these, such as --ntasks=64. `hpcseis slurm` sizes them for you.
#SBATCH --job-name=hpcseis
#SBATCH --ntasks=2
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=2:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --output=%x-%j.out
#SBATCH --open-mode=append
#SBATCH --requeue

warned=
trap 'warned=1' USR1 # SLURM warns of the wall time

finish() { # STATUS
    local status=$1
    # The warning kills whatever is still starting, with a status of its own.
    [[ -n $warned && $status != [02] ]] && status=75
    if ((status == 75 && ${SLURM_RESTART_COUNT:-0} < 50)); then
        scontrol requeue "$SLURM_JOB_ID"
    fi
    exit "$status"
}

# Runs a command for at most LIMIT seconds (0: any time), and GRACE seconds after the warning.
# bash runs a trap only between commands, so the command goes to the background.
supervise() { # LIMIT GRACE COMMAND...
    [[ -z $warned ]] || finish 75
    "${@:3}" &
    local job=$! began=$SECONDS deadline= again=0
    while kill -0 "$job" 2>/dev/null; do
        [[ -z $warned ]] || deadline=${deadline:-$((SECONDS + $2))}
        if [[ -n $deadline ]] && ((SECONDS >= deadline)); then
            # This step has no checkpoints. It starts again; the finished steps do not.
            kill "$job"
            finish 75
        elif [[ -n $deadline ]] && ((SECONDS >= again)); then
            kill -USR1 "$job"
            again=$((SECONDS + 10)) # a launcher drops it if its ranks have not started
        elif (($1 && SECONDS > began + $1)); then
            kill "$job"
            echo "It had not ended after $1 s." >&2
            return 1
        fi
        sleep 0.2
    done
    wait "$job"
}

# Sets `launcher` to the first one whose ranks, in this Python, really see each other.
find_launcher() { # RANKS PYTHON...
    local ranks=$1 python=("${@:2}") name probe='import sys
from hpcseis.parallel.world import world
if (size := len(world().collect(0))) != int(sys.argv[1]):
    sys.exit(f"The ranks form a world of {size}.")'
    launcher=()
    unset SLURM_STEP_NUM_TASKS # left by the shell that submitted, if srun started that
    ((ranks > 1)) || return 0
    local log=$(mktemp)
    works() {
        launcher=("$@")
        command -v "$1" >/dev/null || return 1
        echo "$*:" >>"$log"
        supervise 120 0 "$@" "${python[@]}" -c "$probe" "$ranks" 2>>"$log" >&2 || return 1
        echo "Starting $ranks ranks with $*."
        rm -f "$log"
    }
    works srun --mpi=pmix || works srun --mpi=pmi2 || works srun && return 0
    unset SRUN_CPUS_PER_TASK # it would hold all of mpirun's ranks on a node to the cores of one
    for name in "${python[0]%/*}"/{mpirun,mpiexec} mpirun mpiexec; do
        works "$name" --bind-to none -n "$ranks" && return 0
    done
    [[ -z $warned ]] || finish 75
    cat "$log" >&2
    rm -f "$log"
    echo "hpcseis: error: no launcher starts $ranks ranks that see each other; their messages" \
        "are above. Load the module of the MPI that 'hpcseis doctor' names." >&2
    finish 2
}

# Load your site's modules here, and activate the environment that has hpcseis.
# To run in a container instead, submit with HPCSEIS_IMAGE=/path/to/hpcseis.sif, and name in
# APPTAINER_BIND the folders of the data that lie outside this one and your home.

job=${1:?name a job file}
export OMP_NUM_THREADS=${SLURM_CPUS_PER_TASK:-1} SRUN_CPUS_PER_TASK=${SLURM_CPUS_PER_TASK:-1}
inside=() python=python3
if [[ -n $HPCSEIS_IMAGE ]]; then
    inside=(apptainer exec "$HPCSEIS_IMAGE")
elif program=$(command -v hpcseis); then
    beside=$(dirname "$(readlink -f "$program")")/python3
    [[ -x $beside ]] && python=$beside
else
    echo "hpcseis: error: there is no hpcseis on PATH. Activate its environment first." >&2
    finish 2
fi
# To choose the launcher yourself, replace this line with one like: launcher=(mpirun)
find_launcher "${SLURM_NTASKS:-2}" "${inside[@]}" "$python"
supervise 0 225 "${launcher[@]}" "${inside[@]}" hpcseis run "$job"
finish $?
