/* An M/M/1 queue that speaks the lossless protocol of docs/protocol.md, with only libzmq.
 *
 *     cc examples/publisher.c -o publisher -lzmq -lm
 *     steadystream serve --state state --once &
 *     ./publisher tcp://127.0.0.1:5555 [CUSTOMERS]
 *
 * It prints the stop message. It assumes a little-endian machine, and finds fields by searching
 * the text, where a larger program would use a JSON parser.
 */
#define _POSIX_C_SOURCE 200809L
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <zmq.h>

enum { KEPT = 1 << 18, BLOCK = 4096, HEADER = 512, PATIENCE = 60 };

static void *server;
static double kept[KEPT]; /* a ring of the observations that are not yet safe */
static long long made, sent, safe, credit;

static double next_wait(void) {
    static uint64_t state = 1;
    static double wait = 100;
    double now = wait, exponential[2];
    for (int i = 0; i < 2; i++) {
        state = state * 6364136223846793005u + 1442695040888963407u;
        exponential[i] = -log(((state >> 11) + 1) * 0x1p-53);
    }
    wait = fmax(0, wait + exponential[0] - exponential[1] / 0.8);
    return now;
}

/* A message that cannot go now is as good as lost, and the protocol makes up for those. */
static void say(const char *header, const double *values, long long count) {
    static char frame[HEADER + BLOCK * sizeof(double)];
    size_t size = (size_t)sprintf(frame, "{\"v\": 1, %s}\n", header);
    if (count) memcpy(frame + size, values, count * sizeof(double));
    zmq_send(server, frame, size + count * sizeof(double), ZMQ_DONTWAIT);
}

static long long number(const char *reply, const char *key) {
    return atoll(strstr(reply, key) + strlen(key));
}

static long long least(long long a, long long b) { return a < b ? a : b; }

int main(int argc, char **argv) {
    static char reply[1 << 16];
    char header[HEADER], type[16];
    long long customers = argc > 2 ? atoll(argv[2]) : INT64_MAX, synced = 0;
    int welcome = 0, status = -1, on = 1, wait_ms = 250;
    uint64_t id;

    FILE *entropy = fopen("/dev/urandom", "rb");
    if (argc < 2 || !entropy || !fread(&id, sizeof id, 1, entropy)) {
        fprintf(stderr, "usage: %s ADDRESS [CUSTOMERS]\n", argv[0]);
        return 2;
    }
    fclose(entropy);
    void *context = zmq_ctx_new();
    server = zmq_socket(context, ZMQ_DEALER);
    zmq_setsockopt(server, ZMQ_IMMEDIATE, &on, sizeof on);
    zmq_setsockopt(server, ZMQ_RCVTIMEO, &wait_ms, sizeof wait_ms);
    zmq_setsockopt(server, ZMQ_LINGER, &wait_ms, sizeof wait_ms);
    if (zmq_connect(server, argv[1])) {
        fprintf(stderr, "%s: %s\n", argv[1], zmq_strerror(zmq_errno()));
        return 2;
    }

    for (time_t heard = time(NULL); status < 0;) {
        while (welcome && sent < least(least(credit, customers), safe + KEPT)) {
            long long end = least(least(credit, customers), safe + KEPT);
            end = least(least(end, sent + BLOCK), sent - sent % KEPT + KEPT);
            for (; made < end; made++) kept[made % KEPT] = next_wait();
            sprintf(header, "\"type\": \"data\", \"seq\": %lld", sent);
            say(header, kept + sent % KEPT, end - sent);
            sent = end;
        }
        if (welcome && sent - safe > KEPT / 2 && synced <= safe) {
            sprintf(header, "\"type\": \"ping\", \"sent\": %lld, \"sync\": true", synced = sent);
            say(header, NULL, 0);
        }

        int size = zmq_recv(server, reply, sizeof reply - 1, 0);
        if (size < 0) { /* nothing for a while: say again where we stand */
            if (time(NULL) - heard > PATIENCE) {
                fprintf(stderr, "no answer; %lld observations are not safe\n", made - safe);
                status = 2;
            } else if (!welcome) {
                sprintf(header,
                        "\"type\": \"hello\", \"publisher\": \"%llx\", \"run\": \"c\", "
                        "\"metrics\": [\"wait\"], \"options\": {\"rel_precision\": 0.02}, "
                        "\"safe\": %lld", (unsigned long long)id, safe);
                say(header, NULL, 0);
            } else {
                sprintf(header, "\"type\": \"%s\", \"sent\": %lld",
                        sent == customers ? "end" : "ping", sent);
                say(header, NULL, 0);
            }
            continue;
        }
        heard = time(NULL);
        reply[least(size, sizeof reply - 1)] = 0;
        if (sscanf(reply, "{\"v\": 1, \"type\": \"%15[a-z]", type) != 1) continue;

        int rewind = !strcmp(type, "resend") || (!strcmp(type, "welcome") && !welcome);
        if (rewind || !strcmp(type, "ack")) {
            welcome |= !strcmp(type, "welcome");
            safe = number(reply, "\"safe\":");
            credit = number(reply, "\"credit\":");
            if (rewind) sent = number(reply, "\"received\":");
        } else if (!strcmp(type, "who")) {
            welcome = 0;
        } else if (!strcmp(type, "stop")) {
            puts(reply);
            say("\"type\": \"bye\"", NULL, 0);
            status = strstr(reply, "\"status\": \"converged\"") ? 0 : 3;
        } else if (!strcmp(type, "error")) {
            fprintf(stderr, "%s\n", reply);
            status = 2;
        }
    }
    zmq_close(server);
    zmq_ctx_term(context);
    return status;
}
