package dev.accrue.method;

/** What a method is meant for, by the protocol in which its paper tests it. */
public enum IntendedUse {
    SEQUENCES("sequences"),
    /** Later rounds run, but nothing keeps them from undoing earlier ones. */
    ONE_TASK("one task"),
    ALL_AT_ONCE("all tasks at once"),
    /** Of experts that were trained separately; the papers name the task in each request. */
    MERGING("merging experts");

    private final String words;

    IntendedUse(String words) {
        this.words = words;
    }

    /** As users read it. */
    public String words() {
        return words;
    }
}
