package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.accrue.backbone.TinyBert;
import dev.accrue.backbone.TinyVision;
import dev.accrue.jobs.backbones.BackboneId;
import dev.accrue.jobs.backbones.BackboneList;
import dev.accrue.jobs.backbones.ListedBackbone;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

class BackboneListTest {
    private static final String OLD = "owner/tiny@" + "1".repeat(40);
    private static final String NEW = "owner/tiny@" + "2".repeat(40);

    private final List<String> loaded = new ArrayList<>();

    private BackboneList list(ListedBackbone... entries) {
        return new BackboneList(List.of(entries), entry -> {
            loaded.add(entry.source());
            return entry.name().equals("vit") ? TinyVision.vit() : TinyBert.backbone();
        });
    }

    @Test
    void aVersionLoadsOnlyItsOwnBackbone() {
        BackboneList list = list(ListedBackbone.BUILT_IN, ListedBackbone.inFolder(Path.of("/models/vit")));

        assertThat(list.find(new BackboneId("vit", TinyVision.vit().sha256()))).contains(TinyVision.vit());
        assertThat(loaded).containsExactly("/models/vit");
        assertThat(list.find(new BackboneId("renamed", TinyBert.backbone().sha256())))
                .contains(TinyBert.backbone());
        assertThat(list.find(new BackboneId("vit", "0".repeat(64)))).isEmpty();
    }

    @Test
    void twoCommitsOfOneModelAreToldApartAsTheyWereListed() {
        BackboneList list = list(
                new ListedBackbone(OLD, "owner/tiny", "tiny", null, null, null),
                new ListedBackbone(NEW, "owner/tiny@v2", "tiny", null, null, null));

        list.named("owner/tiny@v2");
        list.named("owner/tiny");

        assertThat(loaded).containsExactly(NEW, OLD);
        assertThatThrownBy(() -> list.named("tiny")).hasMessageContainingAll("several backbones", OLD, NEW);
        assertThatThrownBy(() -> list.named("owner/tiny@v3")).hasMessageContaining("no backbone 'owner/tiny@v3'");
    }

    @Test
    void aFolderThatHasChangedSinceItWasListedIsRefused() {
        BackboneList list = list(new ListedBackbone("/models/vit", "/models/vit", "vit", "0".repeat(64), null, null));

        assertThatThrownBy(list::first).hasMessageContaining("/models/vit has changed");
    }
}
