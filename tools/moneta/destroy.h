/* SPDX-License-Identifier: MIT */
/* Removes a device, for `moneta destroy` and for a `moneta create` that fails. */
#ifndef MONETA_TOOL_DESTROY_H
#define MONETA_TOOL_DESTROY_H

/* Call after admin_begin(). Explains its failures. */
int destroy_device(int device);

#endif /* MONETA_TOOL_DESTROY_H */
