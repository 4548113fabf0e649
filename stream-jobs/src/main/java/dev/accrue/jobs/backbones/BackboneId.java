package dev.accrue.jobs.backbones;

import dev.accrue.backbone.Backbone;
import dev.accrue.events.VersionEvent;

/** What stored data knows of its backbone. The hash decides, and the name says where to look first. */
public record BackboneId(String name, String sha256) {
    public static BackboneId of(Backbone backbone) {
        return new BackboneId(backbone.name(), backbone.sha256());
    }

    public static BackboneId of(VersionEvent version) {
        return new BackboneId(version.backbone(), version.backboneSha256());
    }
}
