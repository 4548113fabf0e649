package dev.accrue.cli.vision;

import dev.accrue.events.GlimpseEvent;
import dev.accrue.events.View;
import dev.accrue.formats.Images;
import dev.accrue.formats.Pixels;
import dev.accrue.formats.Rasters;
import java.awt.AlphaComposite;
import java.awt.Color;
import java.awt.Graphics2D;
import java.awt.RenderingHints;
import java.awt.geom.AffineTransform;
import java.awt.geom.Rectangle2D;
import java.awt.image.AffineTransformOp;
import java.awt.image.BufferedImage;
import java.util.List;
import java.util.Objects;
import java.util.TreeSet;
import java.util.stream.Collectors;
import org.apache.commons.lang3.StringUtils;
import org.slf4j.LoggerFactory;

/** Draws a rollout: the scene with its viewpoints, and beside it some of the glimpses, each above the map after it. */
public final class RolloutPicture {
    private static final int MAX_COLUMNS = 7;
    private static final int TILE = 128;
    private static final int GAP = 10;
    private static final int LINE = 18;
    private static final int SCENE = 2 * TILE + GAP;
    private static final Color PAPER = new Color(0xf7f7f5);
    private static final Color INK = new Color(0x1f2430);
    private static final Color FRAME = new Color(0xffb020);

    /** Of the scene, which shows through a map. */
    private static final float MAP_OPACITY = 0.62f;

    private final Graphics2D pen;
    private final BufferedImage scene;

    private RolloutPicture(Graphics2D pen, BufferedImage scene) {
        this.pen = pen;
        this.scene = scene;
    }

    /** A PNG. {@code square} is the scene as the model saw it, in glimpses of {@code glimpseSide} pixels. */
    public static byte[] png(Pixels square, int glimpseSide, List<GlimpseEvent> rollout) {
        int columns = Math.min(MAX_COLUMNS, rollout.size());
        BufferedImage page = new BufferedImage(
                SCENE + 2 * GAP + Math.max(3, columns) * (TILE + GAP),
                SCENE + 3 * LINE + 3 * GAP,
                BufferedImage.TYPE_3BYTE_BGR);
        Graphics2D pen = page.createGraphics();
        pen.setColor(PAPER);
        pen.fillRect(0, 0, page.getWidth(), page.getHeight());
        pen.setRenderingHint(RenderingHints.KEY_TEXT_ANTIALIASING, RenderingHints.VALUE_TEXT_ANTIALIAS_ON);
        RolloutPicture picture = new RolloutPicture(pen, Rasters.toImage(square));
        pen.translate(GAP, GAP + LINE);
        picture.drawViewpoints(rollout);
        picture.drawLegend(
                rollout.stream().map(GlimpseEvent::map).filter(Objects::nonNull).toList());
        pen.translate(SCENE + GAP, 0);
        for (int column = 0; column < columns; column++) {
            // Early glimpses change the most, so more of them are shown.
            double share = columns == 1 ? 0 : (double) column / (columns - 1);
            picture.drawStep(
                    rollout.get(column + (int) Math.round(share * share * share * (rollout.size() - columns))),
                    glimpseSide);
            pen.translate(TILE + GAP, 0);
        }
        pen.dispose();
        return Images.png(Rasters.toPixels(page));
    }

    private void drawViewpoints(List<GlimpseEvent> rollout) {
        write("%d glimpses, version %d".formatted(rollout.size(), rollout.get(0).version()), 0, -5);
        pen.drawImage(scene, 0, 0, SCENE, SCENE, null);
        pen.setColor(FRAME);
        rollout.forEach(glimpse -> pen.draw(box(glimpse.viewpoint(), SCENE - 1)));
    }

    private void drawLegend(List<GlimpseEvent.Segments> maps) {
        int left = 0;
        for (int label :
                maps.stream().flatMap(map -> map.cells().stream()).collect(Collectors.toCollection(TreeSet::new))) {
            String name = StringUtils.abbreviate(maps.get(0).labels().get(label), 16);
            pen.setColor(colour(label));
            pen.fillRect(left, SCENE + LINE + GAP, 12, 12);
            write(name, left + 16, SCENE + LINE + GAP + 11);
            left += 30 + 7 * name.length();
        }
    }

    private void drawStep(GlimpseEvent glimpse, int glimpseSide) {
        write("glimpse " + (glimpse.step() + 1), 0, -5);
        Rectangle2D view = box(glimpse.viewpoint(), scene.getWidth());
        AffineTransform shrinking =
                AffineTransform.getScaleInstance(glimpseSide / view.getWidth(), glimpseSide / view.getWidth());
        shrinking.translate(-view.getX(), -view.getY());
        BufferedImage seen = new AffineTransformOp(shrinking, AffineTransformOp.TYPE_BILINEAR)
                .filter(scene, new BufferedImage(glimpseSide, glimpseSide, scene.getType()));
        pen.drawImage(seen, 0, 0, TILE, TILE, null);

        Graphics2D below = (Graphics2D) pen.create(0, TILE + GAP, TILE, TILE);
        below.drawImage(scene, 0, 0, TILE, TILE, null);
        GlimpseEvent.Segments map = glimpse.map();
        if (map != null) {
            BufferedImage cells = new BufferedImage(map.size(), map.size(), BufferedImage.TYPE_INT_RGB);
            cells.setRGB(
                    0,
                    0,
                    map.size(),
                    map.size(),
                    map.cells().stream()
                            .mapToInt(label -> colour(label).getRGB())
                            .toArray(),
                    0,
                    map.size());
            below.setComposite(AlphaComposite.SrcOver.derive(MAP_OPACITY));
            below.drawImage(cells, 0, 0, TILE, TILE, null);
            below.setComposite(AlphaComposite.SrcOver);
        }
        below.setColor(FRAME);
        below.draw(box(glimpse.viewpoint(), TILE - 1));
        below.dispose();
        if (glimpse.label() != null) {
            write(
                    "%s %.0f%%"
                            .formatted(
                                    StringUtils.abbreviate(glimpse.label(), 13),
                                    100 * Objects.requireNonNull(glimpse.confidence())),
                    0,
                    SCENE + LINE - 3);
        }
    }

    private static Rectangle2D box(View view, int side) {
        return new Rectangle2D.Double(
                (view.x() - view.scale() + 1) / 2 * side,
                (view.y() - view.scale() + 1) / 2 * side,
                view.scale() * side,
                view.scale() * side);
    }

    /** Hues a golden angle apart; the first label is the background. */
    private static Color colour(int label) {
        return label == 0 ? Color.BLACK : Color.getHSBColor(label * 0.381966f, label % 2 == 0 ? 0.55f : 0.9f, 1);
    }

    private void write(String text, int x, int y) {
        try {
            pen.setColor(INK);
            pen.drawString(text, x, y);
        } catch (RuntimeException | LinkageError | InternalError noFonts) {
            LoggerFactory.getLogger(RolloutPicture.class)
                    .debug("This system has no fonts, so the picture has no captions", noFonts);
        }
    }
}
