package dev.accrue.tests;

import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static com.tngtech.archunit.library.dependencies.SlicesRuleDefinition.slices;

import ai.djl.ndarray.NDArray;
import com.tngtech.archunit.base.DescribedPredicate;
import com.tngtech.archunit.core.domain.JavaClass;
import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.domain.JavaMethodCall;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.core.importer.ImportOption;
import dev.accrue.backbone.family.ModelFamily;
import dev.accrue.tensor.Tape;
import org.junit.jupiter.api.Test;

class ArchitectureTest {
    static final JavaClasses PRODUCT = new ClassFileImporter()
            .withImportOption(ImportOption.Predefined.DO_NOT_INCLUDE_TESTS)
            .withImportOption(
                    location -> !location.contains("-tests.jar") && !location.contains("/dev/accrue/testing/"))
            .importPackages("dev.accrue");

    @Test
    void dependenciesPointOneWay() {
        slices().matching("dev.accrue.(*)..").should().beFreeOfCycles().check(PRODUCT);
    }

    @Test
    void onlyTheListOfFamiliesKnowsAFamily() {
        noClasses()
                .that()
                .resideOutsideOfPackages("dev.accrue.backbone.family.*..", "dev.accrue.backbone.loading")
                .should()
                .dependOnClassesThat()
                .implement(ModelFamily.class)
                .check(PRODUCT);
        noClasses()
                .that()
                .resideOutsideOfPackage("dev.accrue.backbone")
                .should()
                .dependOnClassesThat()
                .haveFullyQualifiedName("dev.accrue.backbone.Family")
                .check(PRODUCT);
    }

    @Test
    void theLearningKnowsNothingOfTheStream() {
        noClasses()
                .that()
                .resideOutsideOfPackages("dev.accrue.events..", "dev.accrue.jobs..", "dev.accrue.cli..")
                .should()
                .dependOnClassesThat()
                .resideInAnyPackage(
                        "org.apache.kafka..", "org.apache.flink..", "org.apache.avro..", "dev.accrue.events..")
                .check(PRODUCT);
    }

    @Test
    void onlyTheTensorPackageTouchesTheEngine() {
        noClasses()
                .that()
                .resideOutsideOfPackage("dev.accrue.tensor..")
                .should()
                .dependOnClassesThat()
                .resideInAnyPackage("ai.djl.pytorch..", "ai.djl.engine..", "ai.djl.huggingface..")
                .check(PRODUCT);
    }

    @Test
    void theJobsDoNoArithmeticAndHoldNoBroker() {
        noClasses()
                .that()
                .resideInAPackage("dev.accrue.jobs..")
                .should()
                .dependOnClassesThat()
                .resideInAnyPackage("ai.djl..", "kafka..")
                .check(PRODUCT);
    }

    /**
     * See {@link Tape#apply}. A collection between the forward and the backward pass would spoil a gradient, rarely.
     */
    @Test
    void whatAutogradSeesTakesNoPlainNumber() {
        DescribedPredicate<JavaClass> differentiates =
                DescribedPredicate.describe("differentiate", type -> type.getMethodCallsFromSelf().stream()
                        .anyMatch(call -> call.getTargetOwner().isEquivalentTo(Tape.class)
                                && call.getName().startsWith("apply")));
        DescribedPredicate<JavaMethodCall> takesNumber = DescribedPredicate.describe(
                "an array takes a number",
                call -> call.getTargetOwner().isEquivalentTo(NDArray.class)
                        && (call.getTarget().getRawParameterTypes().stream()
                                .anyMatch(type -> type.isEquivalentTo(Number.class))));

        noClasses().that(differentiates).should().callMethodWhere(takesNumber).check(PRODUCT);
    }
}
