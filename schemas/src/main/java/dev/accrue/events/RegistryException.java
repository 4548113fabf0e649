package dev.accrue.events;

/** The schema registry does not answer, or refuses. No record is at fault, so none may be rejected for it. */
public final class RegistryException extends RuntimeException {
    private static final long serialVersionUID = 1L;

    RegistryException(String message) {
        super(message);
    }
}
