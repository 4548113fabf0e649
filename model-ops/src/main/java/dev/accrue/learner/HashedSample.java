package dev.accrue.learner;

import com.google.common.hash.Hasher;
import com.google.common.hash.Hashing;
import dev.accrue.backbone.Input;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * A sample with the hash that places it in its round, so that the order of arrival cannot matter.
 *
 * @param key from the id, or from the content and which copy of it this is
 * @param content from the target and the input
 */
record HashedSample(String key, String content, Sample sample) {
    /** The samples in key order. Of those that share task, split and id, the one whose content sorts first stays. */
    static List<HashedSample> canonical(Collection<Sample> samples) {
        Map<String, Integer> copies = new HashMap<>();
        Map<String, HashedSample> byKey = new HashMap<>();
        for (Sample sample : samples) {
            String content = hash(
                    sample,
                    sample.target().text(),
                    sample.input() instanceof Input.Text text
                            ? text.text()
                            : Hashing.sha256().hashBytes(sample.input().bytes()).toString());
            String id = sample.id();
            String key = id == null
                    ? hash(sample, content, String.valueOf(copies.merge(content, 1, Integer::sum)))
                    : key(sample.task(), sample.split(), id);
            byKey.merge(
                    key, new HashedSample(key, content, sample), (a, b) -> a.content.compareTo(b.content) <= 0 ? a : b);
        }
        List<HashedSample> ordered = new ArrayList<>(byKey.values());
        ordered.sort(Comparator.comparing(HashedSample::key));
        return ordered;
    }

    static String key(String task, Split split, String id) {
        return hash(task, split, id);
    }

    private static String hash(Sample sample, String... parts) {
        return hash(sample.task(), sample.split(), parts);
    }

    private static String hash(String task, Split split, String... parts) {
        Hasher hasher = Hashing.sha256().newHasher().putBoolean(split == Split.TEST);
        hasher.putInt(task.length()).putUnencodedChars(task);
        for (String part : parts) {
            hasher.putInt(part.length()).putUnencodedChars(part);
        }
        return hasher.hash().toString().substring(0, 24);
    }
}
