package dev.accrue.hub;

import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * A published model at one revision.
 *
 * @param repository {@code OWNER/NAME}, or a bare name for the oldest models
 * @param revision a branch, a tag or a commit
 */
public record HubName(String repository, String revision) {
    static final Pattern COMMIT = Pattern.compile("[0-9a-f]{40}");

    private static final String DEFAULT_BRANCH = "main";
    private static final String PART = "\\w(?:[\\w.-]{0,94}\\w)?";
    private static final Pattern FORM = Pattern.compile("((?:" + PART + "/)?" + PART + ")(?:@([\\w.+/-]{1,200}))?");

    /** Empty unless {@code text} has the form {@code [OWNER/]NAME[@REVISION]}. */
    public static Optional<HubName> parse(String text) {
        Matcher parts = FORM.matcher(text);
        // The cache writes a slash as two hyphens, so the hub allows those in no name.
        if (!parts.matches() || parts.group(1).contains("--") || text.contains("..")) {
            return Optional.empty();
        }
        String revision = parts.group(2) == null ? DEFAULT_BRANCH : parts.group(2);
        return HubCache.staysInside(revision) ? Optional.of(new HubName(parts.group(1), revision)) : Optional.empty();
    }

    /** Whether its files can never change. */
    public boolean isPinned() {
        return COMMIT.matcher(revision).matches();
    }

    HubName at(String commit) {
        return new HubName(repository, commit);
    }

    @Override
    public String toString() {
        return revision.equals(DEFAULT_BRANCH) ? repository : repository + "@" + revision;
    }
}
