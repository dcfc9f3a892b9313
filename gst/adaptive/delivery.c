/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/delivery.h"

#include <string.h>

#include "adaptive/aes.h"
#include "adaptive/load.h"
#include "adaptive/splice.h"

/* A request that waits. */
typedef struct {
  McRequest request;
  gboolean made; /* since the last sweep */
  gchar *borrowed; /* what it waits for, if only a neighbour can fetch that */
  gchar *expired; /* what was refused, when a fresh URL was asked for */

  /* Either a part as it is: */
  McSessionReader *reader;
  /* or the pieces of a fragment that is spliced: */
  McPartId loading; /* its track */
  McLoad loads[MC_N_PIECES];
} Order;

struct McDelivery {
  const McFetcher *fetcher;
  McCatalog *catalog;
  McStock *stock;
  McCourse *course;
  McSplicer *splicer;
  GPtrArray *orders;
  McNotedPosition last; /* that was spliced */
};

static void
order_stop (Order *order)
{
  g_clear_pointer (&order->reader, mc_session_reader_close);
  for (McPlacePiece piece = 0; piece < MC_N_PIECES; piece++)
    mc_load_clear (&order->loads[piece]);
  order->loading = 0;
}

static void
order_free (gpointer data)
{
  Order *order = data;

  order_stop (order);
  g_free (order->borrowed);
  g_free (order->expired);
  g_free (order);
}

McDelivery *
mc_delivery_new (const McFetcher *fetcher, McCatalog *catalog, McStock *stock,
    McCourse *course)
{
  McDelivery *delivery = g_new (McDelivery, 1);

  *delivery = (McDelivery){ fetcher, catalog, stock, course, mc_splicer_new (),
    g_ptr_array_new_with_free_func (order_free) };
  return delivery;
}

void
mc_delivery_free (McDelivery *delivery)
{
  g_ptr_array_unref (delivery->orders);
  mc_splicer_free (delivery->splicer);
  g_free (delivery);
}

static Order *
find_order (McDelivery *delivery, const McRequest *request)
{
  for (guint i = 0; i < delivery->orders->len; i++) {
    Order *order = delivery->orders->pdata[i];
    const McRequest *other = &order->request;

    if (other->name.kind == request->name.kind &&
        other->name.id == request->name.id &&
        other->name.address == request->name.address &&
        other->offset == request->offset && other->end == request->end)
      return order;
  }
  return NULL;
}

gboolean
mc_delivery_knows (McDelivery *delivery, const McRequest *request)
{
  return find_order (delivery, request) != NULL;
}

void
mc_delivery_sweep (McDelivery *delivery)
{
  for (guint i = delivery->orders->len; i-- > 0;) {
    Order *order = delivery->orders->pdata[i];

    if (order->made)
      order->made = FALSE;
    else
      g_ptr_array_remove_index (delivery->orders, i);
  }
}

void
mc_delivery_refuse (GError **error)
{
  g_set_error_literal (error, MC_ERROR, MC_ERROR_NOT_FOUND,
      "The manifest does not name this part, or no longer does.");
}

/* The reader is kept until the origin has answered, since a player that has
 * been refused a part may not ask again. */
static McAnswer
hand_over (
    McDelivery *delivery, Order *order, const McPlace *place, GError **error)
{
  g_autoptr (GBytes) nothing = NULL;

  if (!order->reader) {
    g_auto (McExtent) extent = { 0 };

    mc_place_get_extent (place, MC_PIECE_FRAGMENT, &extent);
    mc_stock_recall (delivery->stock, &extent);
    extent.offset = order->request.offset;
    extent.end = mc_fetcher_round_end (delivery->fetcher, order->request.end);
    order->reader = mc_fetcher_open (delivery->fetcher, &extent, 0, error);
  }
  if (!order->reader)
    return (McAnswer){ 0 };
  if (mc_session_reader_read (order->reader, 0, 0, &nothing, NULL, error) ==
      MC_READ_OK)
    return (McAnswer){ g_steal_pointer (&order->reader) };
  return (McAnswer){ .waiting_for =
                         mc_session_reader_get_waiting_for (order->reader) };
}

static gboolean
start_loads (
    McDelivery *delivery, Order *order, const McPlace *place, GError **error)
{
  order_stop (order);
  order->loading = place->extent.name.id;
  for (McPlacePiece piece = 0; piece < MC_N_PIECES; piece++) {
    g_auto (McExtent) extent = { 0 };

    if (!mc_place_get_extent (place, piece, &extent))
      continue;
    mc_stock_recall (delivery->stock, &extent);
    if (!mc_load_start (
            &order->loads[piece], delivery->fetcher, &extent, error))
      return FALSE;
  }
  return TRUE;
}

static gboolean
follows_last (McDelivery *delivery, const McPlace *face)
{
  g_auto (McPlace) next = { 0 };

  return mc_catalog_find_next (
             delivery->catalog, &delivery->last, &next, &(gboolean){ 0 }) &&
      next.track->id == face->track->id &&
      next.fragment.address == face->fragment.address;
}

static GBytes *
join_pieces (McDelivery *delivery, Order *order, const McPlace *face,
    const McPlace *place, GError **error)
{
  const GByteArray *key = order->loads[MC_PIECE_KEY].data;
  GByteArray **data = &order->loads[MC_PIECE_FRAGMENT].data;
  McSplice splice = { follows_last (delivery, face),
    order->loads[MC_PIECE_HEADER].data };

  if (key && !mc_aes_decrypt (*data, key, place->fragment.iv, error))
    return NULL;
  if (splice.header && place->fragment.header) {
    splice.header_id = place->fragment.header->id;
    splice.face_header_id = face->fragment.header->id;
  }
  delivery->last = mc_place_get_position (face);
  return mc_splicer_join (delivery->splicer, &splice, g_steal_pointer (data));
}

static McAnswer
assemble (McDelivery *delivery, Order *order, const McPlace *face,
    const McPlace *place, GError **error)
{
  static const gchar *const names[MC_N_PIECES] = { "header", "key",
    "fragment" };
  McAnswer answer = { 0 };
  gboolean whole = TRUE;

  if (order->loading != place->extent.name.id &&
      !start_loads (delivery, order, place, error))
    return answer;

  for (McPlacePiece piece = 0; piece < MC_N_PIECES; piece++) {
    McLoad *load = &order->loads[piece];
    McReadResult result = load->reader
        ? mc_load_read (load, MC_MAX_SPLICED_SIZE, names[piece], error)
        : MC_READ_END;

    if (result == MC_READ_ERROR)
      return (McAnswer){ 0 };
    if (result == MC_READ_WAIT && !answer.waiting_for)
      answer.waiting_for = mc_session_reader_get_waiting_for (load->reader);
    whole &= result == MC_READ_END;
  }
  if (whole)
    answer.body = place->track
        ? join_pieces (delivery, order, face, place, error)
        : g_byte_array_free_to_bytes (
              g_steal_pointer (&order->loads[MC_PIECE_FRAGMENT].data));
  return answer;
}

static const gchar *
identify (const McPlace *place)
{
  return place->extent.url ? place->extent.url : place->extent.content_id;
}

/* Returns whether there is something else to try. */
static gboolean
recover (McDelivery *delivery, Order *order, const McPlace *place,
    const GError *failure, McTime now)
{
  const McPartName *name = &order->request.name;

  order_stop (order);
  if (!order->expired) {
    mc_feed_renew (place->feed, failure, now);
    if (mc_catalog_is_renewing (delivery->catalog, now)) {
      order->expired = g_strdup (identify (place));
      return TRUE;
    }
  }
  /* Links that bring nothing would bring nothing of another rendition. */
  return failure->code != MC_ERROR_NO_UPLINK &&
      failure->code != MC_ERROR_UNAVAILABLE &&
      mc_course_refuse (
          delivery->course, &(McNotedPosition){ name->id, name->address });
}

/* Finds the part that was asked for, and if that is of a face, what is served
 * in its place. */
static McFit
locate (McDelivery *delivery, const McPartName *name, McTime now,
    McPlace *asked, McPlace *instead)
{
  if (name->kind == MC_PART_ASSET)
    return mc_catalog_find_asset (delivery->catalog, name->id, asked)
        ? MC_FIT_YES
        : MC_FIT_NO;
  if (!mc_catalog_find_fragment (
          delivery->catalog, name->id, name->address, FALSE, asked))
    return MC_FIT_NO;
  if (!mc_catalog_find_ladder (delivery->catalog, asked))
    return MC_FIT_YES;

  McNotedPosition at = mc_place_get_position (asked);
  return mc_course_fill (delivery->course, &at, now, instead);
}

static McAnswer
fill (McDelivery *delivery, Order *order, McTime now, GError **error)
{
  g_auto (McPlace) asked = { 0 }, instead = { 0 };
  g_autoptr (GError) failure = NULL;
  McFit fit = locate (delivery, &order->request.name, now, &asked, &instead);
  const McPlace *place = instead.extent.content_id ? &instead : &asked;

  if (fit == MC_FIT_NO)
    mc_delivery_refuse (error);
  if (fit != MC_FIT_YES ||
      (!g_strcmp0 (order->expired, identify (place)) &&
          mc_catalog_is_renewing (delivery->catalog, now))) {
    order_stop (order);
    return (McAnswer){ 0 };
  }

  /* Neighbours fetch only what their latest manifest names. */
  if (order->borrowed && strcmp (order->borrowed, identify (place)) != 0)
    order_stop (order);
  g_free (order->borrowed);
  order->borrowed = place->extent.url ? NULL : g_strdup (identify (place));

  McAnswer answer = place == &asked && !asked.copy->manifest->hides_ranges
      ? hand_over (delivery, order, place, &failure)
      : assemble (delivery, order, &asked, place, &failure);
  if (!failure)
    return answer;
  if (!recover (delivery, order, place, failure, now)) {
    g_propagate_error (error, g_steal_pointer (&failure));
    return (McAnswer){ 0 };
  }
  MC_ADAPTIVE_LOG (delivery->fetcher, INFO,
      MC_PART_FORMAT " is tried another way: %s",
      MC_PART_ARGS (order->request.name), failure->message);
  return (McAnswer){ .retry = TRUE };
}

McAnswer
mc_delivery_answer (
    McDelivery *delivery, const McRequest *request, McTime now, GError **error)
{
  Order *order = find_order (delivery, request);
  GError *failure = NULL;

  if (!order) {
    order = g_new (Order, 1);
    *order = (Order){ *request };
    g_ptr_array_add (delivery->orders, order);
  }
  order->made = TRUE;

  McAnswer answer = fill (delivery, order, now, &failure);
  if (request->name.kind == MC_PART_ASSET && (answer.reader || answer.body))
    mc_splicer_note_header (delivery->splicer, request->name.id);
  if (failure || answer.reader || answer.body)
    g_ptr_array_remove (delivery->orders, order);
  if (failure)
    g_propagate_error (error, failure);
  return answer;
}
