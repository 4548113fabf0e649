package dev.accrue.formats;

import dev.accrue.settings.InvalidInputException;
import java.util.List;

/**
 * The versions of a format, from 1. Each later version is the migration that leads to it, so a version cannot be added
 * without a way to read the one before.
 *
 * @param migrations the first turns version 1 into version 2, and so on
 */
public record FormatVersions<M>(List<M> migrations) {
    public FormatVersions {
        migrations = List.copyOf(migrations);
    }

    /** The version that this build writes. */
    public int current() {
        return migrations.size() + 1;
    }

    /**
     * What leads from the version {@code written} to the current one, in order.
     *
     * @param subject what was written, to start an error with
     * @throws InvalidInputException if that version is newer, or no version at all
     */
    public List<M> migrationsFrom(String written, String subject) {
        if (!written.matches("[1-9][0-9]{0,8}")) {
            throw new InvalidInputException(
                    "%s is damaged: '%.20s' is no format version. Restore it from a copy.".formatted(subject, written));
        }
        int version = Integer.parseInt(written);
        if (version > current()) {
            throw new InvalidInputException(
                    "%s has format version %d, but this build reads up to version %d. Upgrade Accrue."
                            .formatted(subject, version, current()));
        }
        return migrations.subList(version - 1, migrations.size());
    }
}
