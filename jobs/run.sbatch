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

# Load your site's modules here, and activate the environment that has hpcseis.
# To run in a container instead, submit with HPCSEIS_IMAGE=/path/to/hpcseis.sif.
export OMP_NUM_THREADS=$SLURM_CPUS_PER_TASK SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK
srun --mpi=pmix ${HPCSEIS_IMAGE:+apptainer exec "$HPCSEIS_IMAGE"} hpcseis run "${1:?name a job file}" &
job=$!
deadline=
trap 'deadline=$((SECONDS + 225)); kill -USR1 "$job"' USR1
status=
while kill -0 "$job" 2>/dev/null; do
    if [[ -n $deadline ]] && ((SECONDS >= deadline)); then
        # This step has no checkpoints. It starts again; the finished steps do not.
        kill "$job"
        status=75
        break
    fi
    sleep 1
done
[[ -n $status ]] || { wait "$job"; status=$?; }
if ((status == 75 && ${SLURM_RESTART_COUNT:-0} < 50)); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
