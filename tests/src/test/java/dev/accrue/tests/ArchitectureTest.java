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
import com.tngtech.archunit.library.dependencies.SliceAssignment;
import com.tngtech.archunit.library.dependencies.SliceIdentifier;
import dev.accrue.backbone.family.ModelFamily;
import dev.accrue.method.Methods;
import dev.accrue.tensor.Tape;
import java.util.function.Function;
import org.apache.commons.lang3.StringUtils;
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

    /** The backbone counts as one package, because its promised classes are a facade over its subpackages. */
    @Test
    void noPackagesFormACycle() {
        slices().assignedFrom(slicedBy(
                        "packages",
                        type -> SliceIdentifier.of(type.getPackageName().replaceFirst("(\\.backbone)\\..*", "$1"))))
                .should()
                .beFreeOfCycles()
                // The list of methods names each method, and each method uses the interface beside the list.
                .ignoreDependency(JavaClass.Predicates.belongToAnyOf(Methods.class), DescribedPredicate.alwaysTrue())
                .check(PRODUCT);
    }

    @Test
    void noClassesOfTheJobsFormACycle() {
        slices().assignedFrom(slicedBy(
                        "the jobs' top-level classes",
                        type -> type.getPackageName().startsWith("dev.accrue.jobs")
                                ? SliceIdentifier.of(StringUtils.substringBefore(type.getName(), "$"))
                                : SliceIdentifier.ignore()))
                .should()
                .beFreeOfCycles()
                .check(PRODUCT);
    }

    private static SliceAssignment slicedBy(String description, Function<JavaClass, SliceIdentifier> slice) {
        return new SliceAssignment() {
            @Override
            public SliceIdentifier getIdentifierOf(JavaClass type) {
                return type.getPackageName().startsWith("dev.accrue") ? slice.apply(type) : SliceIdentifier.ignore();
            }

            @Override
            public String getDescription() {
                return description;
            }
        };
    }

    @Test
    void theLearningKnowsNothingOfTheStream() {
        noClasses()
                .that()
                .resideOutsideOfPackages(
                        "dev.accrue.events..", "dev.accrue.jobs..", "dev.accrue.flink..", "dev.accrue.cli..")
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
        DescribedPredicate<JavaClass> differentiates = DescribedPredicate.describe(
                "differentiate",
                type -> type.getMethodCallsFromSelf().stream()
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
