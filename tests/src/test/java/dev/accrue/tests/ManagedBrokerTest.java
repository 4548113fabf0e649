package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import com.google.common.base.Splitter;
import com.google.common.collect.HashMultimap;
import com.google.common.collect.Multimaps;
import com.google.common.collect.SetMultimap;
import com.google.common.collect.Streams;
import dev.accrue.cli.stack.EmbeddedBroker;
import dev.accrue.cli.stack.Ports;
import dev.accrue.events.FeedbackEvent;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.Topic;
import dev.accrue.jobs.kafka.ClientSettings;
import dev.accrue.jobs.kafka.TopicSetup;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.monitor.HttpAccess;
import dev.accrue.jobs.monitor.Monitor;
import dev.accrue.jobs.settings.JobSettings;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.Config;
import org.apache.kafka.clients.admin.NewPartitions;
import org.apache.kafka.clients.admin.NewTopic;
import org.apache.kafka.common.acl.AccessControlEntry;
import org.apache.kafka.common.acl.AclBinding;
import org.apache.kafka.common.acl.AclBindingFilter;
import org.apache.kafka.common.acl.AclOperation;
import org.apache.kafka.common.acl.AclPermissionType;
import org.apache.kafka.common.config.ConfigResource;
import org.apache.kafka.common.config.TopicConfig;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.common.resource.PatternType;
import org.apache.kafka.common.resource.ResourcePattern;
import org.apache.kafka.common.resource.ResourceType;
import org.apache.kafka.common.security.auth.KafkaPrincipal;
import org.apache.kafka.common.security.plain.PlainLoginModule;
import org.apache.kafka.common.utils.SecurityUtils;
import org.apache.kafka.metadata.authorizer.StandardAuthorizer;
import org.apache.kafka.server.authorizer.Action;
import org.apache.kafka.server.authorizer.AuthorizableRequestContext;
import org.apache.kafka.server.authorizer.AuthorizationResult;
import org.apache.kafka.server.policy.CreateTopicPolicy;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** A broker that others run: it has a policy for topics, and gives the login only the ACLs that the manual lists. */
@Tag("slow")
class ManagedBrokerTest {
    private static final JobSettings SETTINGS = JobSettings.of(Map.of());
    private static final KafkaPrincipal LOGIN = new KafkaPrincipal(KafkaPrincipal.USER_TYPE, "accrue");
    private static final Pattern ACL_ROW =
            Pattern.compile("(?m)^\\| (Topic|Group|TransactionalId) \\| `(\\S+)` \\| (.+?) \\|");
    private static final SetMultimap<AuthorizationResult, Action> ASKED =
            Multimaps.synchronizedSetMultimap(HashMultimap.create());
    private static final String SECURED = "127.0.0.1:" + Ports.free();

    @AutoClose
    private static EmbeddedBroker broker;

    @AutoClose
    private static Admin operator;

    @BeforeAll
    static void start() {
        broker = new EmbeddedBroker(LiveStack.SCRATCH.resolve("managed"), 0, config -> {
            Stream.of("listeners", "advertised.listeners")
                    .forEach(name -> config.merge(name, ",SASL_PLAINTEXT://" + SECURED, String::concat));
            config.put(
                    "listener.security.protocol.map",
                    "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_PLAINTEXT:SASL_PLAINTEXT");
            config.put("sasl.enabled.mechanisms", "PLAIN");
            config.put("listener.name.sasl_plaintext.plain.sasl.jaas.config", jaas("user_accrue=secret"));
            config.put("authorizer.class.name", NotingAuthorizer.class.getName());
            config.put("super.users", "User:ANONYMOUS");
            config.put("create.topic.policy.class.name", SegmentPolicy.class.getName());
        });
        operator = new Topics(broker.address(), "unused").admin();
    }

    public static final class NotingAuthorizer extends StandardAuthorizer {
        @Override
        public List<AuthorizationResult> authorize(AuthorizableRequestContext request, List<Action> actions) {
            List<AuthorizationResult> results = super.authorize(request, actions);
            if (request.principal().equals(LOGIN)) {
                Streams.forEachPair(results.stream(), actions.stream(), ASKED::put);
            }
            return results;
        }
    }

    /** Confluent Cloud's least size. Under the prefix "fixed", no size may be set. */
    public static final class SegmentPolicy implements CreateTopicPolicy {
        @Override
        public void validate(RequestMetadata topic) {
            String size = topic.configs().get(TopicConfig.SEGMENT_BYTES_CONFIG);
            if (size != null
                    && (Long.parseLong(size) < 52_428_800 || topic.topic().startsWith("fixed."))) {
                throw new PolicyViolationException("segment.bytes cannot be " + size);
            }
        }

        @Override
        public void configure(Map<String, ?> unused) {}

        @Override
        public void close() {}
    }

    private static String jaas(String options) {
        return "%s required %s;".formatted(PlainLoginModule.class.getName(), options);
    }

    private static Topics asLogin(String prefix) {
        return new Topics(
                SECURED,
                prefix,
                new ClientSettings(Map.of(
                        "security.protocol", "SASL_PLAINTEXT",
                        "sasl.mechanism", "PLAIN",
                        "sasl.jaas.config", jaas("username=accrue password=secret"),
                        "repartition.purge.interval.ms", "100")));
    }

    private static List<AclBinding> documentedAcls() throws IOException {
        return ACL_ROW.matcher(Files.readString(Path.of("../docs/operations.md")))
                .results()
                .flatMap(row -> Splitter.on(", ")
                        .splitToStream(row.group(3))
                        .map(operation -> new AclBinding(
                                new ResourcePattern(
                                        SecurityUtils.resourceType(row.group(1)), row.group(2), PatternType.PREFIXED),
                                new AccessControlEntry(
                                        LOGIN.toString(),
                                        "*",
                                        SecurityUtils.operation(operation),
                                        AclPermissionType.ALLOW))))
                .toList();
    }

    private static List<Action> asked(AuthorizationResult result) {
        synchronized (ASKED) {
            return List.copyOf(ASKED.get(result));
        }
    }

    private static Monitor monitor(Topics topics) throws IOException {
        return new Monitor(topics, SETTINGS, HttpAccess.loopback(), () -> true);
    }

    /** Returns once the monitor has joined feedback on a prediction, and has made a sample of it. */
    private static void correct(LiveStack stack, String text) {
        stack.send(new FeedbackEvent("m", stack.predict("m", text, null, null).id(), "label0", null));
        stack.await(Topic.SAMPLES, SampleEvent.class, sample -> text.equals(sample.text()), 1);
    }

    @Test
    void everythingRunsOnTheDocumentedAclsUsesEachAndOutlastsMorePartitions() throws Exception {
        List<AclBinding> acls = documentedAcls();
        assertThatThrownBy(() -> TopicSetup.create(asLogin("other"), SETTINGS)).hasMessageContaining("ACLs");
        operator.createAcls(acls).all().get();
        await().until(() ->
                operator.describeAcls(AclBindingFilter.ANY).values().get().size() == acls.size());
        ASKED.clear();

        try (LiveStack stack = LiveStack.of(asLogin("accrue"))) {
            stack.start(Map.of());
            stack.teach("m", Samples.FIRST);
            stack.versions(1);
            try (Monitor first = monitor(stack.topics)) {
                correct(stack, "w1 before");
                assertThat(first.isRunning()).isTrue();
            }

            stack.stop();
            operator.createPartitions(Map.of(stack.topics.name(Topic.REQUESTS), NewPartitions.increaseTo(3)))
                    .all()
                    .get();
            stack.start(Map.of());
            stack.teach("m", Samples.SECOND);
            stack.versions(2);
            try (Monitor second = monitor(stack.topics)) {
                correct(stack, "w1 after");
                assertThat(second.isRunning()).isTrue();
                await().untilAsserted(() -> assertThat(acls)
                        .isNotEmpty()
                        .allSatisfy(acl -> assertThat(asked(AuthorizationResult.ALLOWED))
                                .as("uses of %s", acl)
                                .anyMatch(action ->
                                        action.operation() == acl.entry().operation()
                                                && action.resourcePattern().resourceType()
                                                        == acl.pattern().resourceType())));
            }
        }

        // The broker tries the cluster's ACLs before a topic's, and the check of its settings may be refused.
        assertThat(asked(AuthorizationResult.DENIED))
                .filteredOn(Action::logIfDenied)
                .allMatch(action -> action.resourcePattern().resourceType() == ResourceType.CLUSTER
                        && action.operation() == AclOperation.DESCRIBE_CONFIGS);
    }

    @ParameterizedTest
    @CsvSource({"cloud, 52428800", "fixed, 1073741824"})
    void theTopicsSuitAPolicyOnSegments(String prefix, String size) {
        Topics topics = new Topics(broker.address(), prefix);
        ConfigResource receipts = new ConfigResource(ConfigResource.Type.TOPIC, topics.name(Topic.RECEIPTS));

        TopicSetup.createAndCheck(topics, SETTINGS);

        Config created = await().ignoreExceptions()
                .until(
                        () -> operator.describeConfigs(List.of(receipts))
                                .all()
                                .get()
                                .get(receipts),
                        Objects::nonNull);
        assertThat(created.get(TopicConfig.SEGMENT_BYTES_CONFIG).value()).isEqualTo(size);
        assertThat(created.get(TopicConfig.CLEANUP_POLICY_CONFIG).value()).contains("compact");
    }

    @Test
    void aMonitorWhoseThreadsKeepDyingIsUnhealthy() throws Exception {
        Topics topics = new Topics(broker.address(), "unfit");
        TopicSetup.create(topics, SETTINGS);
        operator.createTopics(List.of(new NewTopic("unfit.monitor-folded-changelog", 5, (short) 1)))
                .all()
                .get();

        try (Monitor monitor = monitor(topics)) {
            await().dontCatchUncaughtExceptions()
                    .atMost(Duration.ofMinutes(1))
                    .during(Duration.ofMillis(500))
                    .until(() -> !monitor.isRunning());
        }
    }
}
