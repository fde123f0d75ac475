#!/bin/bash
# The report on a run or a sweep, as a job that waits for another:
#   id=$(sbatch --parsable run.sbatch)
#   sbatch --dependency=afterok:"${id%%;*}" analysis.sbatch
# With afterany, a sweep gets its report even if some points failed.
# `mpiswarm job --report` fills this in. Or copy it and edit the #SBATCH lines and the settings.
#SBATCH --job-name=mpiswarm-report
#SBATCH --ntasks=1
#SBATCH --time=01:00:00
#SBATCH --output=%x-%j.log
#SBATCH --open-mode=append
#SBATCH --kill-on-invalid-dep=yes

input=flock.h5
report=flock.html
modules=()
python=python3

if ((${#modules[@]})); then
    module load "${modules[@]}" || exit 1
fi

exec "$python" -P -m mpiswarm_analysis report "$input" -o "$report"
