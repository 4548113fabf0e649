package dev.accrue.jobs.learn;

import dev.accrue.backbone.Input;
import dev.accrue.events.Event;
import dev.accrue.events.ExpertEvent;
import dev.accrue.events.Metric;
import dev.accrue.events.RequestEvent;
import dev.accrue.jobs.Inputs;
import dev.accrue.settings.InvalidInputException;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;

/** Takes in one model's offered experts and their adaptation inputs, and queues each merge once it is ready. */
final class OfferIntake {
    private static final long WAITING_REPORT_MILLIS = 50_000;
    /** Far more than a round reads of a text by default. This and the next bound the state. */
    private static final int MAX_ADAPTATION_TEXT = 2500;

    private static final int MAX_ADAPTATION_IMAGE = 40_000;

    private final String model;
    private final ExpertOffers offers;
    private final RecipeStore recipes;
    private final RoundScheduler scheduler;
    private final ModelBackbone backbone;
    private final Consumer<Event> output;
    private long offersReportedAt;

    OfferIntake(
            String model,
            ExpertOffers offers,
            RecipeStore recipes,
            RoundScheduler scheduler,
            ModelBackbone backbone,
            Consumer<Event> output) {
        this.model = model;
        this.offers = offers;
        this.recipes = recipes;
        this.scheduler = scheduler;
        this.backbone = backbone;
        this.output = output;
    }

    void add(ExpertEvent.Upload piece) {
        if (!isKnown(piece.batch())) {
            offers.add(piece);
        }
    }

    /** Keeps the request's input, if an offer for its task waits for some. */
    void add(RequestEvent request, long now) {
        String task = request.task();
        if (task != null && offers.wantsInputs(task)) {
            adaptationInput(Inputs.of(request))
                    .ifPresent(input ->
                            offers.addInput(task, input, now).forEach(updated -> output.accept(waiting(updated, now))));
        }
    }

    void tick(long now) {
        offers.takeReady(now).forEach(scheduler::add);
        if (now - offersReportedAt >= WAITING_REPORT_MILLIS) {
            reportWaitingOffers(now);
        }
    }

    /** Empty for an input that the backbone cannot read, which is the serve job's to reject. */
    private Optional<String> adaptationInput(Input input) {
        try {
            backbone.get().requireReadable(input);
            return Optional.of(Inputs.toAdaptationInput(
                    input, input instanceof Input.Text ? MAX_ADAPTATION_TEXT : MAX_ADAPTATION_IMAGE));
        } catch (InvalidInputException unreadable) {
            return Optional.empty();
        }
    }

    private boolean isKnown(String group) {
        return scheduler.isQueuedOrEnded(BufferKey.of(null, group))
                || offers.waiting().stream().anyMatch(offer -> offer.group().equals(group));
    }

    /** @throws InvalidInputException if it has a bad setting or a damaged upload */
    void add(ExpertEvent.Offer offer, long now) {
        try {
            if (!isKnown(offer.batch())) {
                offers.add(offer, recipes.forOffer(offer.settings()));
            }
        } catch (InvalidInputException refused) {
            offers.forget(offer.batch());
            output.accept(new Metric.Discarded(
                    model, List.of(offer.task()), offer.batch(), String.valueOf(refused.getMessage()), now));
            throw refused;
        }
        offers.takeReady(now).forEach(scheduler::add);
        reportWaitingOffers(now);
    }

    private void reportWaitingOffers(long now) {
        offers.waiting().forEach(offer -> output.accept(waiting(offer, now)));
        offersReportedAt = now;
    }

    private Metric waiting(ExpertOffers.Pending offer, long now) {
        return new Metric.Waiting(
                model, offer.task(), offer.group(), offer.inputs().size(), offer.wanted(), now);
    }
}
