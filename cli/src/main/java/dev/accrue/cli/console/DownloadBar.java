package dev.accrue.cli.console;

import com.google.common.base.Stopwatch;
import dev.accrue.hub.DownloadListener;
import java.time.Duration;

/** Shows a progress bar for each large file that is downloaded. */
public final class DownloadBar implements DownloadListener {
    private static final long MIN_BYTES = 1_000_000;
    private static final Duration BETWEEN_UPDATES = Duration.ofMillis(100);

    private final Terminal terminal;
    private final Stopwatch sinceUpdate = Stopwatch.createStarted();
    private ProgressBar bar;
    private String current = "";

    public DownloadBar(Terminal terminal) {
        this.terminal = terminal;
        bar = new ProgressBar(terminal);
    }

    @Override
    public void progress(String file, long done, long total) {
        if (Math.max(done, total) < MIN_BYTES) {
            return;
        }
        if (!file.equals(current)) {
            current = file;
            bar = new ProgressBar(terminal);
        } else if (done != total && sinceUpdate.elapsed().compareTo(BETWEEN_UPDATES) < 0) {
            return;
        }
        sinceUpdate.reset().start();
        if (done == total) {
            terminal.remark("Downloaded %s (%,d MB)".formatted(file, total / MIN_BYTES));
            current = "";
        } else if (total < 0) {
            terminal.status("Downloading %s, %,d MB so far".formatted(file, done / MIN_BYTES));
        } else {
            bar.update((double) done / total, "downloading %s (%,d MB)".formatted(file, total / MIN_BYTES));
        }
    }

    @Override
    public void retrying(String reason, Duration wait) {
        terminal.remark("The download is tried again in %d s: %s".formatted(wait.toSeconds(), reason));
    }
}
