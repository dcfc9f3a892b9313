/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Answers a player's requests for fragments and assets. One that has to wait is
 * made again and again, and what is under way for it is kept here. */

#pragma once

#include "adaptive/course.h"

/* A fragment of a face is held in memory while it is spliced. */
#define MC_MAX_SPLICED_SIZE ((guint64) 128 << 20)

typedef struct McDelivery McDelivery;

typedef struct {
  McPartName name;
  guint64 offset, end;
} McRequest;

/* At most one is set. */
typedef struct {
  McSessionReader *reader; /* the caller's */
  GBytes *body; /* the caller's */
  const gchar *waiting_for; /* see McReaderInfo */
  gboolean retry; /* the request has set other work going */
} McAnswer;

/* The arguments outlive it. */
McDelivery *mc_delivery_new (const McFetcher *fetcher, McCatalog *catalog,
    McStock *stock, McCourse *course);
void mc_delivery_free (McDelivery *delivery);

/* Whether this request has been made before, and waits. */
gboolean mc_delivery_knows (McDelivery *delivery, const McRequest *request);
McAnswer mc_delivery_answer (
    McDelivery *delivery, const McRequest *request, McTime now, GError **error);
/* Forgets the requests that were not made since the last call. */
void mc_delivery_sweep (McDelivery *delivery);

/* Sets the error for a name that no manifest holds. */
void mc_delivery_refuse (GError **error);
