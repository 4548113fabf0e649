package dev.accrue.method;

/** Whether a method shrinks its later rounds' steps. */
public enum Damping {
    OFF,
    /** Also without protection, which shows how much of the method's effect is only a smaller step. */
    ON,
    /** So that {@code protection=off} is the papers' unprotected baseline. */
    WITH_PROTECTION;

    public boolean applies(boolean protects) {
        return this == ON || (this == WITH_PROTECTION && protects);
    }
}
