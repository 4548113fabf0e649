package dev.accrue.api;

/** The release gate has refused a round, because it harmed what the model had learned before. Nothing was learned. */
public final class RoundHeldException extends RuntimeException {
    private static final long serialVersionUID = 1L;

    RoundHeldException(String reason) {
        super(reason + " The model stays as it was. Check the samples' labels, or learn them with gate(false).");
    }
}
