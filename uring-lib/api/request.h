/* SPDX-License-Identifier: MIT */
#ifndef MONETA_LIB_REQUEST_H
#define MONETA_LIB_REQUEST_H

#include <moneta.h>
#include <stdbool.h>

/* For a ring on which the channel is not registered, whatever the program has said of its own. */
void request_use_descriptor(struct io_uring_sqe *sqe, struct moneta_request *request);
/* Should a thread that waits for @request sleep, and not spin? */
bool request_is_slow(const struct moneta_request *request);

#endif /* MONETA_LIB_REQUEST_H */
