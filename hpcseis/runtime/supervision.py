"""The shell code that every batch script shares, jobs/run.sbatch too."""

# It comes first in a script: until the trap is set, the warning would kill the script itself.
SUPERVISION = """\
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
"""

LAUNCHER_SEARCH = """\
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
    echo "hpcseis: error: no launcher starts $ranks ranks that see each other; their messages" \\
        "are above. Load the module of the MPI that 'hpcseis doctor' names." >&2
    finish 2
}
"""
