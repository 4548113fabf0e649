package dev.accrue.hub;

import com.google.common.hash.Funnels;
import com.google.common.hash.Hasher;
import com.google.common.hash.Hashing;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.regex.Pattern;

/**
 * A file as the hub describes it.
 *
 * @param hash SHA-256 for a large file, and git's SHA-1 of a blob for any other
 * @param size in bytes, or -1 if unknown
 */
record RemoteFile(HubName model, String path, String hash, long size) {
    static final Pattern HASH = Pattern.compile("[0-9a-f]{40}|[0-9a-f]{64}");

    @SuppressWarnings("deprecation") // SHA-1 is git's choice.
    boolean matches(Path content) throws IOException {
        Hasher hasher = hash.length() == 64
                ? Hashing.sha256().newHasher()
                : Hashing.sha1().newHasher().putString("blob " + Files.size(content) + "\0", StandardCharsets.UTF_8);
        Files.copy(content, Funnels.asOutputStream(hasher));
        return hasher.hash().toString().equals(hash);
    }
}
