/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Random linear network coding over GF(2^8), polynomial 0x11D.
 *
 * A generation is `count` symbols of `symbol_size` bytes, laid end to end.
 * Nothing here needs aligned memory, keeps global state that changes after
 * start-up, or draws randomness: coefficients come from the caller's seed. */

#pragma once

#include <glib.h>

#define MC_RLNC_MAX_COUNT 255

/* The `count` coefficients that `seed` stands for; never all zero. This
 * function is part of the wire format. */
void mc_rlnc_coefficients (guint32 seed, guint count, guint8 *coefficients);

/* Writes `n_out` combinations of the generation `symbols`. `coefficients`
 * has one row of `count` for each of them. */
void mc_rlnc_encode (const guint8 *symbols, guint count, gsize symbol_size,
    const guint8 *coefficients, guint n_out, guint8 *const *out);

typedef struct McDecoder McDecoder;

McDecoder *mc_decoder_new (guint count, gsize symbol_size);
void mc_decoder_free (McDecoder *self);

/* Both return whether the packet raised the rank. */
gboolean mc_decoder_add_source (
    McDecoder *self, guint index, const guint8 *symbol);
gboolean mc_decoder_add_coded (
    McDecoder *self, const guint8 *coefficients, const guint8 *symbol);

guint mc_decoder_rank (const McDecoder *self);

/* Combines what has been received into a new packet. Needs a rank above 0. */
void mc_decoder_recode (
    McDecoder *self, guint32 seed, guint8 *coefficients, guint8 *symbol);

/* Frees a decoder of full rank and returns its generation. */
GBytes *mc_decoder_finish (McDecoder *self);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (McDecoder, mc_decoder_free)
