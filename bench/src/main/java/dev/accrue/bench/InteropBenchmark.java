package dev.accrue.bench;

import dev.accrue.testing.interop.Python;
import java.io.IOException;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;

@Command(
        name = "interop",
        description =
                "The largest difference between Accrue's features or logits and those of transformers, on 13 published "
                        + "models. The first run downloads them, about 5 GB, and installs the Python libraries.")
final class InteropBenchmark implements Callable<Integer> {
    @Override
    public Integer call() throws IOException, InterruptedException, Python.UnavailableException {
        return Python.install(Bench.root()).run("published.py");
    }
}
