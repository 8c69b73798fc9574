#!/bin/sh
# Tests the project in the current folder as a Slurm job array, and merges the shards.
# The folder and ctgen must have the same paths on every node.
#
#   slurm.sh [SHARDS]
set -eu
shards=${1:-8}
folder=ctgen-shards
mkdir -p "$folder"

# A failing test ends its shard with 1. The merge reports that, and names any shard that is missing.
array=$(sbatch --parsable --job-name=ctgen --array="1-$shards" --output="$folder/%a.log" \
    --wrap "ctgen test --shard \$SLURM_ARRAY_TASK_ID/$shards -o $folder/\$SLURM_ARRAY_TASK_ID -j \$SLURM_CPUS_ON_NODE")

status=0
sbatch --wait --job-name=ctgen-merge --dependency="afterany:${array%%;*}" --output="$folder/merge.log" \
    --wrap "ctgen merge -o ctgen-out $(seq -s ' ' -f "$folder/%g" "$shards")" || status=$?
cat "$folder/merge.log"
exit "$status"
