package dev.accrue.bench.claims;

import java.util.List;

/** One paper's experiment. It is listed in {@link Claims}, and has a row in docs/claims.md. */
public interface Claim {
    /** On the command line and in the report. */
    String name();

    /** What it reads from the data folder, so that a missing file fails before any work. */
    List<String> files();

    Outcome run(Harness harness);
}
