package dev.accrue.hub;

import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import java.util.ArrayList;
import java.util.List;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLSocketFactory;
import javax.net.ssl.TrustManager;
import javax.net.ssl.TrustManagerFactory;
import javax.net.ssl.X509TrustManager;
import org.jspecify.annotations.Nullable;

/** Trusts further certificate authorities beside the JVM's own, as a mirror or a company's proxy may need. */
final class Certificates {
    private Certificates() {}

    /** @param bundles files of certificates in PEM form */
    static SSLSocketFactory trusting(List<Path> bundles) {
        try {
            List<Certificate> trusted = new ArrayList<>();
            for (TrustManager manager : managers(null)) {
                if (manager instanceof X509TrustManager own) {
                    trusted.addAll(List.of(own.getAcceptedIssuers()));
                }
            }
            for (Path bundle : bundles) {
                try (InputStream in = Files.newInputStream(bundle)) {
                    trusted.addAll(CertificateFactory.getInstance("X.509").generateCertificates(in));
                }
            }
            KeyStore store = KeyStore.getInstance(KeyStore.getDefaultType());
            store.load(null, null);
            for (int i = 0; i < trusted.size(); i++) {
                store.setCertificateEntry(String.valueOf(i), trusted.get(i));
            }
            SSLContext context = SSLContext.getInstance("TLS");
            context.init(null, managers(store), null);
            return context.getSocketFactory();
        } catch (IOException | GeneralSecurityException unreadable) {
            throw new InvalidInputException(
                    "Cannot read the certificates in %s. Point SSL_CERT_FILE and REQUESTS_CA_BUNDLE at a PEM file."
                            .formatted(bundles),
                    unreadable);
        }
    }

    /** @param store null for the JVM's own */
    private static TrustManager[] managers(@Nullable KeyStore store) throws GeneralSecurityException {
        TrustManagerFactory factory = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
        factory.init(store);
        return factory.getTrustManagers();
    }
}
