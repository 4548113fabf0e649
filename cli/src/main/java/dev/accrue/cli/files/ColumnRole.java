package dev.accrue.cli.files;

import com.google.common.collect.ImmutableList;

/** What a column or JSON field can mean, and the names under which people save it. The first name outranks the rest. */
public enum ColumnRole {
    TEXT(
            "text",
            "utterance",
            "sentence",
            "query",
            "question",
            "message",
            "content",
            "input",
            "body",
            "review",
            "comment",
            "tweet",
            "document",
            "description",
            "phrase",
            "prompt",
            "texts",
            "example"),
    IMAGE("image", "img", "picture", "photo", "imagepath", "imagefile", "filename", "filepath", "file", "path"),
    LABEL(
            "label",
            "intent",
            "category",
            "class",
            "target",
            "tag",
            "topic",
            "sentiment",
            "labels",
            "labelname",
            "labeltext",
            "intentname",
            "classname",
            "y"),
    COMPLETION("completion"),
    TASK("task", "taskid", "taskname"),
    SPLIT("split", "set", "subset", "partition"),
    ID("id", "sampleid");

    private final ImmutableList<String> names;

    ColumnRole(String... names) {
        this.names = ImmutableList.copyOf(names);
    }

    ImmutableList<String> names() {
        return names;
    }

    String word() {
        return names.get(0);
    }

    String flag() {
        return "--" + word() + "-column";
    }
}
