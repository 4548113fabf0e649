package dev.accrue.jobs.monitor;

import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.collect.Lists;
import dev.accrue.events.Event;
import dev.accrue.events.EventCodec;
import dev.accrue.events.GlimpseEvent;
import dev.accrue.events.Metric;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.VersionEvent;
import java.nio.charset.StandardCharsets;
import java.util.List;

/** A model's summary as the API returns it: mostly lists of events, as {@code accrue tail} prints them. */
final class DashboardJson {
    /** The newest versions that come with their scores. */
    private static final int SCORED = 30;

    private DashboardJson() {}

    static ObjectNode of(DashboardStore.ModelSummary summary) {
        ObjectNode json = JsonNodeFactory.instance
                .objectNode()
                .put("model", summary.model())
                .put("served", summary.served());
        List<VersionEvent> versions = summary.versions();
        for (VersionEvent version : versions) {
            ObjectNode shown = version(version, summary.served())
                    .put("labels", version.labels().size())
                    .put(
                            "status",
                            version.version() == summary.served()
                                    ? "served"
                                    : summary.isHeld(version) ? "held" : "released");
            shown.remove(
                    version.version() > versions.get(versions.size() - 1).version() - SCORED
                            ? List.of("settings")
                            : List.of("settings", "scores"));
            json.withArrayProperty("versions").add(shown);
        }
        json.withArrayProperty("versions");
        json.putArray("free_space")
                .addAll(summary.round()
                        .map(round -> event(round).withArrayProperty("free_space"))
                        .orElseGet(json::arrayNode));
        json.set(
                "rounds",
                events(summary.metrics(DashboardEntry.Kind.ROUND, Metric.Round.class), "scores", "free_space"));
        json.set("progress", events(summary.metrics(DashboardEntry.Kind.PROGRESS, Metric.Progress.class), "batch"));
        json.set("backlog", events(summary.metrics(DashboardEntry.Kind.BACKLOG, Metric.Backlog.class)));
        json.set("live", events(summary.all(DashboardEntry.Kind.LIVE, Metric.Live.class, Metric.Live::version)));
        json.set("periods", events(summary.metrics(DashboardEntry.Kind.PERIOD, Metric.Live.class), "version"));
        json.set("notices", events(summary.metrics(DashboardEntry.Kind.NOTICE, Metric.class)));
        json.set("glimpses", events(summary.all(DashboardEntry.Kind.GLIMPSE, GlimpseEvent.class, GlimpseEvent::step)));
        return json;
    }

    /** The version events, of which only the served one has its errors. */
    static ObjectNode versions(DashboardStore.ModelSummary summary) {
        ObjectNode json = JsonNodeFactory.instance.objectNode().put("served", summary.served());
        ArrayNode versions = json.putArray("versions");
        summary.versions().forEach(version -> versions.add(version(version, summary.served())));
        return json;
    }

    /** Errors are by far the largest part, and callers ask often. */
    private static ObjectNode version(VersionEvent version, int served) {
        ObjectNode json = event(version);
        if (version.version() != served) {
            json.findParents("errors").forEach(accuracy -> ((ObjectNode) accuracy).remove("errors"));
        }
        return json;
    }

    /** The open requests in groups, and the labels of the served version. */
    static ObjectNode review(DashboardStore.ModelSummary summary) {
        List<Metric.Review> open = summary.metrics(DashboardEntry.Kind.REVIEW, Metric.Review.class).stream()
                .filter(Metric.Review::open)
                .toList();
        ObjectNode json = JsonNodeFactory.instance.objectNode();
        json.putArray("groups").addAll(Lists.transform(ReviewGroups.of(open), group -> events(group, "type", "open")));
        ArrayNode labels = json.putArray("labels");
        summary.versions().stream()
                .filter(version -> version.version() == summary.served())
                .forEach(version -> version.labels().forEach(labels::add));
        return json;
    }

    static ArrayNode of(List<RejectEvent> rejects) {
        return JsonNodeFactory.instance
                .arrayNode()
                .addAll(rejects.stream()
                        .map(reject -> event(reject)
                                .put("text", new String(reject.bytes(), StandardCharsets.UTF_8))
                                .<ObjectNode>without("bytes"))
                        .toList());
    }

    private static ArrayNode events(List<? extends Event> events, String... leftOut) {
        return JsonNodeFactory.instance
                .arrayNode()
                .addAll(events.stream()
                        .map(event -> event(event).remove(List.of(leftOut)))
                        .toList());
    }

    private static ObjectNode event(Event event) {
        return EventCodec.toJson(event).remove(List.of("model"));
    }
}
