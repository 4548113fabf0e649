package dev.accrue.hub;

import java.io.IOException;
import java.time.Duration;

/** A failure of the hub or the network that may pass. Its message is a clause, without a remedy. */
final class HubUnavailableException extends IOException {
    private static final long serialVersionUID = 1L;

    private final Duration askedWait;

    HubUnavailableException(String reason) {
        this(reason, Duration.ZERO);
    }

    HubUnavailableException(String reason, Duration askedWait) {
        super(reason);
        this.askedWait = askedWait;
    }

    /** How long the hub wants to be left alone. */
    Duration askedWait() {
        return askedWait;
    }
}
