package dev.accrue.hub;

import com.google.common.base.Splitter;
import com.google.common.base.Throwables;
import com.google.common.net.UrlEscapers;
import com.google.common.primitives.Longs;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.io.InputStream;
import java.net.HttpURLConnection;
import java.net.SocketTimeoutException;
import java.net.URI;
import java.net.UnknownHostException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.security.cert.CertificateException;
import java.time.Duration;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.CancellationException;
import java.util.stream.Collectors;

/** The requests of one download, with their retries. For one thread. */
final class HubClient {
    private static final int RETRIES = 5;
    /** A hub that has not answered at all is more likely out of reach than busy. */
    private static final int RETRIES_UNANSWERED = 1;

    private static final Duration LONGEST_WAIT = Duration.ofMinutes(5);
    private static final int CHUNK_BYTES = 1 << 16;
    private static final String COMMIT = "X-Repo-Commit";

    private final HubSettings settings;
    private final Connections connections;
    private final Refusals refusals;
    private final DownloadListener listener;
    private final Hub.Sleeper sleeper;
    private boolean answered;

    private interface Request<T> {
        T send() throws IOException;
    }

    HubClient(HubSettings settings, DownloadListener listener, Hub.Sleeper sleeper) {
        this.settings = settings;
        this.listener = listener;
        this.sleeper = sleeper;
        connections = new Connections(settings);
        refusals = new Refusals(settings);
    }

    /** The commit that the name stands for now. Empty if the hub lacks {@code path} and names no commit. */
    Optional<String> commit(HubName model, String path) throws HubUnavailableException {
        HttpURLConnection reply = head(model, path);
        String commit = Refusals.header(reply, COMMIT);
        if (HubName.COMMIT.matcher(commit).matches()) {
            return Optional.of(commit);
        }
        if (network(() -> Refusals.isAbsence(reply))) {
            return Optional.empty();
        }
        throw notTheHub("commit");
    }

    /** Empty if the model has no such file. */
    Optional<RemoteFile> describe(HubName model, String path) throws HubUnavailableException {
        HttpURLConnection reply = head(model, path);
        if (network(() -> Refusals.isAbsence(reply))) {
            return Optional.empty();
        }
        String commit = Refusals.header(reply, COMMIT);
        if (!commit.isEmpty() && !commit.equals(model.revision())) {
            throw new InvalidInputException("%s serves another commit in place of %s. Set HF_ENDPOINT to a full mirror."
                    .formatted(settings.endpoint(), model));
        }
        boolean linked = reply.getHeaderField(Connections.LINKED_HASH) != null;
        String hash = Refusals.header(reply, linked ? Connections.LINKED_HASH : "ETag")
                .replaceAll("^W/|\"", "");
        if (!RemoteFile.HASH.matcher(hash).matches()) {
            throw notTheHub("hash");
        }
        Long size = Longs.tryParse(Refusals.header(reply, linked ? "X-Linked-Size" : "Content-Length"));
        return Optional.of(new RemoteFile(model, path, hash, size == null ? -1 : size));
    }

    /** Completes {@code partial}, and checks its hash. An {@link IOException} of another class is the disk's. */
    void download(RemoteFile file, Path partial) throws IOException {
        // The first mismatch may be the fault of what an earlier run left.
        for (int pass = 0; pass < 2; pass++) {
            try (FileChannel out = FileChannel.open(partial, StandardOpenOption.CREATE, StandardOpenOption.WRITE)) {
                complete(file, out);
                out.force(false);
            }
            if (file.matches(partial)) {
                return;
            }
            Files.delete(partial);
        }
        throw new InvalidInputException(
                "%s of %s arrived twice with a wrong hash, and was deleted. Check HF_ENDPOINT and any proxy."
                        .formatted(file.path(), file.model().repository()));
    }

    private void complete(RemoteFile file, FileChannel out) throws IOException {
        long furthest = out.size();
        int failures = 0;
        while (file.size() < 0 || out.size() < file.size()) {
            try {
                append(file, out);
                return;
            } catch (HubUnavailableException failure) {
                // A poor line that keeps delivering is worth any number of tries.
                failures = out.size() > furthest ? 0 : failures;
                furthest = Math.max(furthest, out.size());
                pause(failure, failures++);
            }
        }
    }

    /** Each try starts at the hub, because the address that it redirects to expires. */
    private void append(RemoteFile file, FileChannel out) throws IOException {
        long offset = out.size();
        HttpURLConnection reply = network(() -> connections.get(address(file.model(), file.path()), offset));
        try {
            int status = reply.getResponseCode();
            if (status == 416) {
                out.truncate(0);
                throw new HubUnavailableException("it cannot resume the download");
            }
            refusals.requireSuccess(reply, file.model());
            // A server that ignores the range sends the whole file.
            long done = status == HttpURLConnection.HTTP_PARTIAL ? offset : 0;
            long end = file.size() >= 0 ? file.size() : done + reply.getContentLengthLong();
            out.truncate(done).position(done);
            listener.progress(file.path(), done, file.size());
            InputStream in = network(reply::getInputStream);
            byte[] chunk = new byte[CHUNK_BYTES];
            while (file.size() < 0 || done <= file.size()) {
                int count = network(() -> in.read(chunk));
                if (count < 0) {
                    break;
                }
                for (ByteBuffer rest = ByteBuffer.wrap(chunk, 0, count); rest.hasRemaining(); ) {
                    done += out.write(rest);
                }
                listener.progress(file.path(), done, file.size());
            }
            if (done < end) {
                throw new HubUnavailableException("the connection broke off");
            }
        } finally {
            reply.disconnect();
        }
    }

    /** A success, or the reply that the file is absent. */
    private HttpURLConnection head(HubName model, String path) throws HubUnavailableException {
        for (int failures = 0; ; failures++) {
            try {
                return network(() -> {
                    HttpURLConnection reply = connections.head(address(model, path));
                    answered = true;
                    if (!Refusals.isAbsence(reply)) {
                        refusals.requireSuccess(reply, model);
                    }
                    return reply;
                });
            } catch (HubUnavailableException failure) {
                pause(failure, failures);
            }
        }
    }

    /** Waits for the next try, or throws {@code failure} if there is to be none. */
    private void pause(HubUnavailableException failure, int earlierFailures) throws HubUnavailableException {
        if (earlierFailures >= (answered ? RETRIES : RETRIES_UNANSWERED)
                || failure.askedWait().compareTo(LONGEST_WAIT) > 0) {
            throw failure;
        }
        Duration wait = Duration.ofSeconds(Math.max(failure.askedWait().toSeconds(), 1L << earlierFailures));
        listener.retrying(Objects.requireNonNull(failure.getMessage()), wait);
        try {
            sleeper.sleep(wait);
        } catch (InterruptedException interrupted) {
            Thread.currentThread().interrupt();
            throw new CancellationException("The download was interrupted");
        }
    }

    /** Tells the network's failures from the disk's. */
    private static <T> T network(Request<T> request) throws HubUnavailableException {
        try {
            return request.send();
        } catch (HubUnavailableException explained) {
            throw explained;
        } catch (UnknownHostException unknown) {
            throw new HubUnavailableException("the host %s is unknown".formatted(unknown.getMessage()));
        } catch (SocketTimeoutException late) {
            throw new HubUnavailableException("no answer came in time");
        } catch (IOException failure) {
            throw new HubUnavailableException(
                    Throwables.getCausalChain(failure).stream().anyMatch(CertificateException.class::isInstance)
                            ? "its certificate is not trusted; SSL_CERT_FILE can name further authorities"
                            : Objects.requireNonNullElse(failure.getMessage(), "the connection failed"));
        }
    }

    private URI address(HubName model, String path) {
        var escaper = UrlEscapers.urlPathSegmentEscaper();
        return URI.create("%s/%s/resolve/%s/%s"
                .formatted(
                        settings.endpoint(),
                        model.repository(),
                        escaper.escape(model.revision()),
                        Splitter.on('/')
                                .splitToStream(path)
                                .map(escaper::escape)
                                .collect(Collectors.joining("/"))));
    }

    private InvalidInputException notTheHub(String missing) {
        return new InvalidInputException(
                "%s does not answer as a model hub: its reply has no %s. Check HF_ENDPOINT and any proxy."
                        .formatted(settings.endpoint(), missing));
    }
}
