package dev.accrue.jobs.launch;

import com.google.common.collect.ArrayListMultimap;
import com.google.common.collect.ListMultimap;
import com.google.common.collect.Streams;
import dev.accrue.jobs.Deployment;
import dev.accrue.jobs.backbones.BackboneArchives;
import dev.accrue.jobs.backbones.BackboneSetting;
import dev.accrue.jobs.kafka.ClientSettings;
import dev.accrue.jobs.kafka.TopicSetup;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.jobs.settings.PropertyFiles;
import dev.accrue.settings.InvalidInputException;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import org.apache.commons.lang3.StringUtils;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.CoreOptions;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/** The entry of the job jar, for {@code flink run} and the Kubernetes operator. Flink decides where it resumes. */
public final class JobMain {
    private static final String USAGE = "Give learn, serve or glimpse, and then --kafka HOST:PORT or --kafka-config "
            + "FILE, with any of --backbone NAME, --config FILE and --set KEY=VALUE.";
    private static final Set<String> OPTIONS = Set.of("--kafka", "--kafka-config", "--backbone", "--config", "--set");

    private JobMain() {}

    public static void main(String[] arguments) throws Exception {
        // Without this DJL calls the cloud metadata address and sends telemetry.
        System.setProperty("ai.djl.offline", "true");
        if (arguments.length % 2 == 0) {
            throw new InvalidInputException(USAGE);
        }
        Job job = Job.named(arguments[0]);
        Configuration clusterConfig = Configuration.fromMap(StreamExecutionEnvironment.getExecutionEnvironment()
                .getConfiguration()
                .toMap());
        Deployment deployment = deployment(options(arguments), clusterConfig.get(CoreOptions.DEFAULT_PARALLELISM));
        try (BackboneArchives archives = new BackboneArchives()) {
            job.define(deployment.shippedBy(archives), clusterConfig).executeAsync();
        }
    }

    private static ListMultimap<String, String> options(String[] arguments) {
        ListMultimap<String, String> options = ArrayListMultimap.create();
        for (int at = 1; at < arguments.length; at += 2) {
            if (!OPTIONS.contains(arguments[at])
                    || (arguments[at].equals("--set") && !arguments[at + 1].contains("="))) {
                throw new InvalidInputException(
                        "Cannot use the option %s as it is given. %s".formatted(arguments[at], USAGE));
            }
            options.put(arguments[at], arguments[at + 1]);
        }
        return options;
    }

    /** Creates the topics too. */
    private static Deployment deployment(ListMultimap<String, String> options, int parallelism) {
        Function<String, Optional<String>> last = name -> Streams.findLast(options.get(name).stream());
        Map<String, String> given = new HashMap<>(Map.of("parallelism", String.valueOf(parallelism)));
        last.apply("--config").ifPresent(file -> given.putAll(PropertyFiles.read(Path.of(file))));
        options.get("--set")
                .forEach(pair ->
                        given.put(StringUtils.substringBefore(pair, "="), StringUtils.substringAfter(pair, "=")));
        List<String> named = BackboneSetting.take(given, options.get("--backbone"));
        JobSettings settings = JobSettings.of(given);
        ClientSettings clients =
                ClientSettings.read(last.apply("--kafka-config").map(Path::of).orElse(null));
        String kafka = last.apply("--kafka")
                .or(() -> Optional.ofNullable(clients.bootstrapServers()))
                .orElseThrow(() -> new InvalidInputException(USAGE));
        Topics topics = new Topics(kafka, settings.prefix(), clients);
        TopicSetup.createAndCheck(topics, settings);
        return Deployment.resolve(topics, settings, named);
    }
}
