package dev.accrue.cli;

import dev.accrue.cli.cluster.FlinkCluster;
import dev.accrue.cli.cluster.Submission;
import dev.accrue.cli.stack.StackSpec;
import dev.accrue.events.VersionEvent;
import dev.accrue.jobs.Deployment;
import dev.accrue.jobs.backbones.BackboneArchives;
import dev.accrue.jobs.backbones.BackboneList;
import dev.accrue.jobs.backbones.ListedBackbone;
import dev.accrue.jobs.kafka.TopicSetup;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.kafka.VersionArchive;
import dev.accrue.jobs.launch.Job;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.EnumMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.stream.Stream;
import org.apache.flink.configuration.CheckpointingOptions;
import org.apache.flink.configuration.Configuration;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(
        name = "submit",
        description = {
            "Run the jobs on a Flink cluster.",
            "Jobs that already run there are stopped with a savepoint and continue from it, with this release and "
                    + "these settings. Round settings given here are every model's defaults."
        },
        footer = "%nExample: accrue submit --flink http://flink:8081 --kafka kafka:9092 --set parallelism=2")
final class SubmitCommand extends Subcommand {
    @Option(names = "--flink", paramLabel = "URL", required = true, description = "The cluster's REST API.")
    private String flink = "";

    @Option(
            names = "--checkpoints",
            paramLabel = "URI",
            description = "A folder that all nodes reach (default: the cluster's execution.checkpointing.dir).")
    private @Nullable String checkpoints;

    @Option(
            names = "--from",
            paramLabel = "JOB=URI",
            description = "The savepoint or checkpoint that learn, serve or glimpse starts from. May be repeated.")
    private Map<String, String> from = new LinkedHashMap<>();

    @Option(names = "--fresh", description = "Start without state, and learn again from what the topics still hold.")
    private boolean fresh;

    @Option(names = "--stop", description = "Only stop the jobs, each with a savepoint.")
    private boolean stop;

    @Option(names = "-D", paramLabel = "KEY=VALUE", description = "An option of Flink's. May be repeated.")
    private Map<String, String> flinkOptions = new LinkedHashMap<>();

    @Option(names = "--jar", paramLabel = "FILE", description = "The job jar (default: the one that came with this).")
    private Path jar = Path.of(System.getProperty("accrue.job", "accrue-job.jar"));

    @Override
    public Integer call() throws Exception {
        StackSpec spec = options().spec();
        Map<Job, String> named = new EnumMap<>(Job.class);
        from.forEach((job, path) -> named.put(Job.named(job), uri(path)));
        Configuration given = Configuration.fromMap(flinkOptions);
        if (checkpoints != null) {
            given.set(CheckpointingOptions.CHECKPOINTS_DIRECTORY, uri(checkpoints));
        }
        if (!stop && spec.kafka() == null) {
            throw new InvalidInputException(
                    "Name the broker with --kafka, by an address that the cluster reaches too.");
        } else if (!stop && !Files.isRegularFile(jar)) {
            throw new InvalidInputException("There is no job jar at %s. Name it with --jar.".formatted(jar));
        }
        Topics topics = spec.topics(Objects.requireNonNullElse(spec.kafka(), ""));
        try (FlinkCluster cluster = new FlinkCluster(flink, given)) {
            Submission submission = new Submission(cluster, topics, given, terminal());
            if (!stop) {
                submit(submission, spec, topics, named);
            } else if (Stream.of(Job.values())
                    .flatMap(job -> submission.stop(job).stream())
                    .toList()
                    .isEmpty()) {
                terminal().remark("The cluster has no job with the prefix '%s'.".formatted(topics.prefix()));
            }
        }
        return 0;
    }

    private void submit(Submission submission, StackSpec spec, Topics topics, Map<Job, String> named)
            throws IOException {
        TopicSetup.createAndCheck(topics, spec.settings());
        TopicSetup.describeSources(topics, spec.settings()).forEach(terminal()::remark);
        List<VersionEvent> versions = VersionArchive.newestOfEachModel(topics);
        List<ListedBackbone> backbones = spec.backbones().isEmpty()
                ? List.of(ListedBackbone.BUILT_IN)
                : spec.backbones().resolve(ListedBackbone.pinnedBy(versions)).stream()
                        .map(ListedBackbone::described)
                        .toList();
        new BackboneList(backbones).requireThoseOf(versions);
        if (!versions.isEmpty() && !fresh && !named.containsKey(Job.LEARN) && !submission.knows(Job.LEARN)) {
            throw new InvalidInputException("The topics have versions, but this cluster knows no state of their "
                    + "learner. Give its savepoint as --from learn=URI, or --fresh to learn anew.");
        }
        try (BackboneArchives archives = new BackboneArchives()) {
            Deployment deployment = new Deployment(topics, spec.settings(), backbones).shippedBy(archives);
            submission.replace(
                    Job.of(deployment),
                    deployment,
                    jar,
                    (job, left) -> Optional.ofNullable(named.get(job)).or(() -> fresh ? Optional.empty() : left));
        }
        terminal().print("Ready: topics %s.* at %s".formatted(topics.prefix(), topics.bootstrapServers()));
    }

    /** Flink takes no path without a scheme. */
    private static String uri(String place) {
        return place.matches("[A-Za-z][A-Za-z0-9+.-]*:/.*")
                ? place
                : "file://" + Path.of(place).toAbsolutePath();
    }
}
