# Shared by bin/accrue and bin/bench, which set $root: builds when a source is newer than the build, and runs a class.
# It must work with macOS's bash 3.2 and BSD tools.

# is_built MODULE: whether no source has changed since its last build.
is_built() {
  local stamp="$root/$1/target/built"
  [ -f "$stamp" ] && [ -z "$(find "$root" -name target -prune -o -name '.?*' -prune -o -type f \
    \( -name pom.xml -o -path '*/src/main/*' \) -newer "$stamp" -print -quit)" ]
}

# build MODULE: leaves MODULE's class path in MODULE/target/classpath.
build() {
  local stamp="$root/$1/target/built" log maven=mvn
  ! is_built "$1" || return 0
  command -v mvn >/dev/null || maven=./mvnw
  echo "Building Accrue; the first time, Maven downloads its libraries." >&2
  log=$(mktemp)
  # The lock keeps two commands from building at once, where the system has flock.
  if ! (cd "$root" && exec 9<pom.xml && { ! command -v flock >/dev/null || flock 9; } &&
      "$maven" -B -q -Dquick -Darchive.skip -Dmaven.test.skip -pl "$1" -am package) >"$log" 2>&1 </dev/null; then
    cat "$log" >&2
    rm -f "$log"
    echo "Error: the build failed. Accrue needs JDK 25 and Maven 3.10 or later, and Maven Central." >&2
    exit 1
  fi
  rm -f "$log"
  touch "$stamp"
}

# launch CLASS_PATH JVM_OPTION... CLASS ARGUMENT...: replaces the shell, so that signals reach the JVM.
launch() {
  local java=java options version
  [ -z "${JAVA_HOME:-}" ] || java="$JAVA_HOME/bin/java"
  if ! command -v "$java" >/dev/null; then
    echo "Error: there is no Java at '$java'. Install Java 25 or later, or set JAVA_HOME." >&2
    exit 1
  fi
  # An older Java would only name an option that it does not know. -fullversion starts no JVM.
  version=$("$java" -fullversion 2>&1) || true
  if [[ $version =~ version\ \"([0-9]+) ]] && [ "${BASH_REMATCH[1]}" -lt 25 ]; then
    echo "Error: '$java' is Java ${BASH_REMATCH[1]}. Install Java 25 or later, or set JAVA_HOME." >&2
    exit 1
  fi
  # glibc would hand each large tensor back to the kernel, and take page faults for the next.
  export MALLOC_MMAP_THRESHOLD_="${MALLOC_MMAP_THRESHOLD_:-33554432}"
  export MALLOC_TRIM_THRESHOLD_="${MALLOC_TRIM_THRESHOLD_:-134217728}"
  export MALLOC_TOP_PAD_="${MALLOC_TOP_PAD_:-16777216}"
  # Java reads arguments and file names in the locale's encoding, except on macOS, which may lack this locale.
  if [[ $OSTYPE != darwin* ]]; then
    case "$(locale charmap 2>/dev/null)" in ANSI* | US-ASCII | "") export LC_ALL=C.UTF-8 ;; esac
  fi
  options=(-Dai.djl.offline=true -Djava.net.preferIPv4Stack=true -XX:+UseSerialGC -Xms640m -Xmn256m -XX:MaxRAMPercentage=50)
  # libtorch and RocksDB are native, and Flink uses sun.misc.Unsafe. Java would warn of each at every start.
  options+=(--enable-native-access=ALL-UNNAMED --sun-misc-unsafe-memory-access=allow)
  # What survives one collection stays for long, and copying it again would triple each pause in serving.
  options+=(-XX:MaxTenuringThreshold=1)
  # Reading a large backbone grows the heap, which would otherwise need several full collections to shrink again.
  options+=(-XX:-ShrinkHeapInSteps)
  # The optimising compiler would spend a tenth of the CPU on Kafka and Flink code that hardly runs.
  options+=(-XX:Tier4InvocationThreshold=100000 -XX:Tier4MinInvocationThreshold=20000 -XX:Tier4CompileThreshold=300000)
  [ ! -t 2 ] || options+=(-Daccrue.terminal=true)
  # shellcheck disable=SC2086
  exec "$java" "${options[@]}" ${ACCRUE_JAVA_OPTS:-} -cp "$1" "${@:2}"
}
