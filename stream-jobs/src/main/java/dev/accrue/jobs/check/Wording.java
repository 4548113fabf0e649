package dev.accrue.jobs.check;

/** Counts in messages. */
public final class Wording {
    private Wording() {}

    /** As "1 row" or "2 rows". */
    public static String count(long number, String noun) {
        return count(number, noun, noun + "s");
    }

    public static String count(long number, String one, String many) {
        return number + " " + (number == 1 ? one : many);
    }
}
