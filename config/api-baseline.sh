#!/usr/bin/env bash
# Writes MODULE/src/released/api.jar: the promised classes of a release, which japicmp compares each build with.
# Run it once for each release, with a built checkout of that release as its argument.
set -euo pipefail
release=$(cd "${1:?Give the folder of a built checkout of the release.}" && pwd)
root=$(cd "$(dirname "$0")/.." && pwd)

# pack MODULE NAME...: each name is a package or a class under dev/accrue.
pack() {
  local jar="$root/$1/src/released/api.jar" name classes=()
  mkdir -p "$(dirname "$jar")"
  cd "$release/$1/target/classes"
  for name in "${@:2}"; do
    # A release need not have every name: dev.accrue.api came after the first.
    while read -r class; do classes+=("$class"); done < <(
      find dev/accrue -path "dev/accrue/${name}[/.\$]*class" | LC_ALL=C sort)
  done
  jar --create --no-manifest --date 2000-01-01T00:00:00Z --file "$jar" "${classes[@]}"
}

pack schemas events
pack model-ops api learner serving exchange \
  backbone/{Adapters,Architecture,Backbone,Backbones,Input} formats/{HostTensor,Tensors} \
  head/{LinearHead,Logits,TaskHead} merge/Expert method/{FreeSpace,MethodType} \
  settings/{InvalidInputException,Setting,Switch} tensor/Precision training/DivergedException
