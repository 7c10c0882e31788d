/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A command's data as a bio: the caller's own pages where the medium can take
 * them, and else a copy, padded to whole blocks. Both may wait for a page fault,
 * so they are made before the command enters its hold.
 */
#ifndef MONETA_KMOD_PAYLOAD_H
#define MONETA_KMOD_PAYLOAD_H

#include <linux/bio.h>

#include "command.h"

struct moneta_payload {
	struct bio bio;
	bool bounced;
	u32 lead;  /* bytes of padding before the command's data */
	u32 trail; /* and after it */
	struct bio_vec inline_vecs[4];
};

/* @snapshot asks for a copy. Returns -EAGAIN if one is needed and the command may not block. */
int moneta_payload_init(struct moneta_payload *payload, const struct moneta_command *cmd,
			bool write, bool snapshot);
/* After a read of a bounced payload, copies the data to the caller. */
int moneta_payload_deliver(struct moneta_payload *payload, const struct moneta_command *cmd);
/* @used says that the bio was submitted. */
void moneta_payload_release(struct moneta_payload *payload, bool used);

#endif /* MONETA_KMOD_PAYLOAD_H */
