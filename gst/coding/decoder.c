/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The decoder eliminates on coefficients as packets arrive, so it always knows
 * its rank, and touches payloads once, in a single matrix product at the end.
 *
 * Each column stands for one known or unknown symbol:
 *
 *   FREE    the source symbol of that index, still unknown
 *   SOURCE  the same, received, and already in its place in the generation
 *   CODED   the payload of a coded packet
 *
 * For each CODED column, a row gives the source symbol of that index as a
 * combination of what the columns stand for. Taking in a packet exchanges it
 * for a FREE column. Once none is left, the rows are the decoding matrix. A
 * source symbol whose column is FREE changes no row at all. */

#include "coding/kernels.h"
#include "coding/rlnc.h"

#include <string.h>

#define MAX_WIDTH 256
#define CACHE_LINE 64

typedef enum { COLUMN_FREE, COLUMN_SOURCE, COLUMN_CODED } Column;

struct McDecoder {
  const McGfKernels *kernels;
  guint count, rank, n_coded;
  gsize symbol_size;
  gsize width; /* of a row: `count`, padded with zeros for the kernels */
  gsize payload_stride;
  guint8 *generation;

  /* One entry for each coded packet, in a block that the first allocates. */
  gpointer block;
  guint8 *payloads, *rows;
  guint8 *received; /* the coefficients as they came, for recoding */
  guint8 column_of[MC_RLNC_MAX_COUNT];

  guint8 columns[MC_RLNC_MAX_COUNT];
};

static gsize
round_up (gsize size, gsize step)
{
  return (size + step - 1) / step * step;
}

McDecoder *
mc_decoder_new (guint count, gsize symbol_size)
{
  McDecoder *self;

  g_return_val_if_fail (count >= 1 && count <= MC_RLNC_MAX_COUNT, NULL);
  g_return_val_if_fail (symbol_size > 0, NULL);

  self = g_new0 (McDecoder, 1);
  self->kernels = mc_gf_kernels ();
  self->count = count;
  self->symbol_size = symbol_size;
  self->width = round_up (count, MC_GF_ROW_STEP);
  self->payload_stride = round_up (symbol_size, CACHE_LINE);
  self->generation = g_malloc_n (count, symbol_size);
  return self;
}

void
mc_decoder_free (McDecoder *self)
{
  if (!self)
    return;
  g_free (self->generation);
  g_free (self->block);
  g_free (self);
}

guint
mc_decoder_rank (const McDecoder *self)
{
  return self->rank;
}

/* No more coded packets can be of use than there are dimensions missing. */
static void
allocate_coded (McDecoder *self)
{
  gsize n = self->count - self->rank;

  self->block = g_malloc_n (
      n + 1, self->payload_stride + 2 * self->width); /* 1 is for aligning */
  self->payloads =
      (guint8 *) self->block + (-(guintptr) self->block & (CACHE_LINE - 1));
  self->rows = self->payloads + n * self->payload_stride;
  self->received = self->rows + n * self->width;
}

static guint8 *
get_row (const McDecoder *self, guint entry)
{
  return self->rows + entry * self->width;
}

static void
combine (const McDecoder *self, const guint8 *const *in, guint n_in,
    const guint8 *weights, guint8 *out, gsize size)
{
  self->kernels->multiply (&(McGfProduct){ .in = in,
      .n_in = n_in,
      .out = &out,
      .n_out = 1,
      .coefficients = weights,
      .size = size });
}

/* A FREE column that `row` depends on, or -1. */
static gint
find_pivot (const McDecoder *self, const guint8 *row)
{
  const guint8 *at = self->columns, *end = at + self->count;

  for (; (at = memchr (at, COLUMN_FREE, end - at)); at++) {
    if (row[at - self->columns] != 0)
      return (gint) (at - self->columns);
  }
  return -1;
}

/* `equation` gives some symbol in terms of the columns. Lets column `pivot`
 * stand for that symbol from now on, and makes `entry` its row. */
static void
exchange (McDecoder *self, guint8 *equation, guint pivot, guint entry)
{
  guint8 inverse = mc_gf_tables.inverses[equation[pivot]];
  const guint8 *scaled = mc_gf_tables.products[inverse];
  guint8 factors[MC_RLNC_MAX_COUNT];
  guint8 *row = get_row (self, entry);

  /* The row starts as "this symbol is itself", and is rewritten as all are. */
  for (guint i = 0; i < self->n_coded; i++)
    factors[i] = scaled[get_row (self, i)[pivot]];
  factors[entry] = inverse;
  memset (row, 0, self->width);
  row[pivot] = 1;

  equation[pivot] ^= 1;
  self->kernels->add_multiples (
      self->rows, self->n_coded, factors, equation, self->width);
  self->columns[pivot] = COLUMN_CODED;
  self->column_of[entry] = pivot;
}

/* Frees the CODED column `index` for its source symbol, by moving the coded
 * packet to another. Fails when that symbol already follows from the rest. */
static gboolean
vacate (McDecoder *self, guint index)
{
  const guint8 *found = memchr (self->column_of, (int) index, self->n_coded);
  guint entry = found - self->column_of;
  gint pivot = find_pivot (self, get_row (self, entry));
  guint8 equation[MAX_WIDTH];

  if (pivot < 0)
    return FALSE;

  memcpy (equation, get_row (self, entry), self->width);
  exchange (self, equation, pivot, entry);
  for (guint i = 0; i < self->n_coded; i++) {
    guint8 *row = get_row (self, i);
    guint8 of_source = row[pivot];

    row[pivot] = row[index];
    row[index] = of_source;
  }
  return TRUE;
}

gboolean
mc_decoder_add_source (McDecoder *self, guint index, const guint8 *symbol)
{
  g_return_val_if_fail (index < self->count, FALSE);

  if (self->columns[index] == COLUMN_SOURCE)
    return FALSE;
  if (self->columns[index] == COLUMN_CODED && !vacate (self, index))
    return FALSE;

  memcpy (
      self->generation + index * self->symbol_size, symbol, self->symbol_size);
  self->columns[index] = COLUMN_SOURCE;
  self->rank++;
  return TRUE;
}

/* Restates a combination of source symbols in terms of the columns. */
static void
substitute (const McDecoder *self, const guint8 *coefficients, guint8 *equation)
{
  const guint8 *in[MC_RLNC_MAX_COUNT];
  guint8 weights[MC_RLNC_MAX_COUNT], direct[MAX_WIDTH];
  guint n = self->n_coded;

  memset (direct + self->width - MC_GF_ROW_STEP, 0, MC_GF_ROW_STEP);
  memcpy (direct, coefficients, self->count);
  for (guint i = 0; i < n; i++) {
    guint column = self->column_of[i];

    in[i] = get_row (self, i);
    weights[i] = coefficients[column];
    direct[column] = 0;
  }
  in[n] = direct;
  weights[n] = 1;
  combine (self, in, n + 1, weights, equation, self->width);
}

gboolean
mc_decoder_add_coded (
    McDecoder *self, const guint8 *coefficients, const guint8 *symbol)
{
  guint8 equation[MAX_WIDTH];
  guint entry;
  gint pivot;

  if (self->rank == self->count)
    return FALSE;
  substitute (self, coefficients, equation);
  pivot = find_pivot (self, equation);
  if (pivot < 0)
    return FALSE;

  if (!self->block)
    allocate_coded (self);
  entry = self->n_coded++;
  memcpy (self->received + entry * self->width, coefficients, self->count);
  memcpy (
      self->payloads + entry * self->payload_stride, symbol, self->symbol_size);
  exchange (self, equation, pivot, entry);
  self->rank++;
  return TRUE;
}

void
mc_decoder_recode (
    McDecoder *self, guint32 seed, guint8 *coefficients, guint8 *symbol)
{
  const guint8 *in[MC_RLNC_MAX_COUNT];
  guint8 weights[MC_RLNC_MAX_COUNT];
  guint n = self->n_coded;

  g_return_if_fail (self->rank > 0);

  mc_rlnc_coefficients (seed, self->rank, weights);
  for (guint i = 0; i < n; i++)
    in[i] = self->received + i * self->width;
  if (n > 0)
    combine (self, in, n, weights, coefficients, self->count);
  else
    memset (coefficients, 0, self->count);

  for (guint i = 0; i < n; i++)
    in[i] = self->payloads + i * self->payload_stride;
  for (guint i = 0; i < self->count && n < self->rank; i++) {
    if (self->columns[i] == COLUMN_SOURCE) {
      coefficients[i] ^= weights[n];
      in[n++] = self->generation + i * self->symbol_size;
    }
  }
  combine (self, in, n, weights, symbol, self->symbol_size);
}

GBytes *
mc_decoder_finish (McDecoder *self)
{
  const guint8 *in[MC_RLNC_MAX_COUNT];
  guint8 *out[MC_RLNC_MAX_COUNT];
  GBytes *generation;

  g_return_val_if_fail (self->rank == self->count, NULL);

  if (self->n_coded > 0) {
    for (guint i = 0; i < self->count; i++)
      in[i] = self->generation + i * self->symbol_size;
    for (guint i = 0; i < self->n_coded; i++) {
      in[self->column_of[i]] = self->payloads + i * self->payload_stride;
      out[i] = self->generation + self->column_of[i] * self->symbol_size;
    }
    self->kernels->multiply (&(McGfProduct){ .in = in,
        .n_in = self->count,
        .out = out,
        .n_out = self->n_coded,
        .coefficients = self->rows,
        .stride = self->width,
        .size = self->symbol_size });
  }

  generation = g_bytes_new_take (
      g_steal_pointer (&self->generation), self->count * self->symbol_size);
  mc_decoder_free (self);
  return generation;
}
