package dev.accrue.learner;

/**
 * The model takes a task's new samples of {@code label} for typical ones of {@code rival}. Either they are mislabelled,
 * or the label's meaning has moved.
 *
 * @param rounds how many rounds in a row have shown this
 * @param samples a hash of those in the last such round, so that sending them again confirms nothing
 */
record Dispute(String task, String label, String rival, int rounds, String samples) {
    boolean names(String name) {
        return label.equals(name) || rival.equals(name);
    }

    /** This dispute, counted on from an earlier one over the same label. */
    Dispute after(Dispute earlier) {
        return rival.equals(earlier.rival)
                ? new Dispute(task, label, rival, earlier.rounds + (samples.equals(earlier.samples) ? 0 : 1), samples)
                : this;
    }
}
