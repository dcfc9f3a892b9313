/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "session/links.h"

#include "session/address.h"
#include "session/report.h"
#include "session/udp-link.h"

#define GST_CAT_DEFAULT MC_CAT_LINK

/* From this size on a packet is taken for data. */
#define LARGE_PACKET_SIZE 512
/* Waking for each packet costs more than opening it. While data trickles in,
 * the thread lets it gather for this long, a tenth of a sender's queue. */
#define GATHER_US (4 * MC_MSECOND)
/* After a batch this large, a pause would hold up the sender, so there is none
 * for the time of several such queues. */
#define GATHERED_PACKETS 32
#define HURRY_US (200 * MC_MSECOND)

struct McLinks {
  McGate *gate;
  gchar **interfaces; /* as they were set; the links point into it */
  McLink *links[MC_MAX_LINKS];
  guint n_links, n_udp_links;
  guint large_packets; /* in this turn of the context */
  McTime hurried_until;

  /* As the node last heard them; written under the lock. */
  McLinkState states[MC_MAX_LINKS];
  gchar *names[MC_MAX_LINKS + 1];
};

static void
log_packet (const gchar *way, const McAddress *address, gsize size)
{
  if (gst_debug_category_get_threshold (GST_CAT_DEFAULT) >= GST_LEVEL_LOG) {
    g_autofree gchar *text = mc_address_to_string (address);
    GST_LOG ("link %u: %zu bytes %s %s", address->link, size, way, text);
  }
}

static void
on_packet (gpointer user, const McAddress *from, McArrival arrival,
    const guint8 *data, gsize size, McTime arrived)
{
  McLinks *self = user;
  McNode *node = mc_gate_lock (self->gate);

  log_packet (
      arrival == MC_ARRIVAL_OVERHEARD ? "overheard from" : "from", from, size);
  self->large_packets += size >= LARGE_PACKET_SIZE;
  mc_node_receive (
      node, from, arrival, data, size, arrived, g_get_monotonic_time ());
  mc_gate_unlock (self->gate);
}

void
mc_links_report (McLinks *self)
{
  McNode *node = mc_gate_lock (self->gate);

  for (guint i = 0; i < self->n_links; i++) {
    const McLink *link = self->links[i];

    GST_INFO ("link %u (%s) is %s%s%s", i, link->name,
        link->state.up ? "up" : "down",
        link->state.access_point ? ", is the access point" : "",
        link->state.captures ? ", overhears" : "");
    g_free (self->names[i]);
    self->names[i] = g_strdup (link->name);
    self->states[i] = link->state;
    mc_node_set_link (node, i, &link->state);
  }
  mc_gate_unlock (self->gate);
}

static void
on_settled (gpointer user, McLink *link)
{
  McLinks *self = user;

  /* An interface that was found may be replaced by a better one. */
  for (guint i = 0; i < self->n_links; i++) {
    if (self->links[i] == link &&
        (memcmp (&link->state, &self->states[i], sizeof link->state) != 0 ||
            !g_str_equal (link->name, self->names[i])))
      mc_links_report (self);
  }
}

static gboolean
check_interfaces (gchar **names, const McSettings *settings, GError **error)
{
  guint most = MC_MAX_LINKS - (settings->bluetooth ? 1 : 0);

  for (guint i = 0; names[i]; i++)
    g_strstrip (names[i]);
  for (guint i = 0; names[i]; i++) {
    if (i >= most || !*names[i] ||
        g_strv_contains ((const gchar *const *) names + i + 1, names[i]))
      return MC_REFUSE (error,
          "interface must be up to %u different names with commas between "
          "them, not \"%s\".",
          most, settings->interface);
  }
  return TRUE;
}

static gboolean
add_link (McLinks *self, McLink *link)
{
  if (link)
    self->links[self->n_links++] = link;
  return link != NULL;
}

static gboolean
open_all (McLinks *self, const McBackends *backends, const McSettings *settings,
    guint32 group_tag, GError **error)
{
  static const McLinkCallbacks callbacks = { on_packet, on_settled };
  gchar **names = self->interfaces =
      g_strsplit (settings->interface ? settings->interface : "", ",", -1);

  if (!check_interfaces (names, settings, error))
    return FALSE;
  /* With no names, the one link finds its interface. */
  for (guint i = 0; i < MAX (g_strv_length (names), 1); i++) {
    McUdpLinkConfig config = {
      .index = i,
      .group_tag = group_tag,
      .interface = names[i],
      .overhear = settings->link_mode == MC_LINK_MODE_AUTO ||
          settings->link_mode == MC_LINK_MODE_OVERHEAR,
      .new_capture = backends->new_capture,
      .monitor_interface = i == 0 ? settings->monitor_interface : NULL,
    };
    if (!add_link (self, mc_udp_link_new (&config, &callbacks, self, error)))
      return FALSE;
  }
  self->n_udp_links = self->n_links;
  if (settings->bluetooth && !backends->new_bluetooth_link)
    return MC_REFUSE (
        error, "bluetooth is set, but MicroCast was built without Bluetooth.");
  return !settings->bluetooth ||
      add_link (self,
          backends->new_bluetooth_link (
              self->n_links, group_tag, &callbacks, self, error));
}

McLinks *
mc_links_new (const McBackends *backends, const McSettings *settings,
    guint32 group_tag, McGate *gate, GError **error)
{
  McLinks *self = g_new0 (McLinks, 1);

  self->gate = gate;
  if (!open_all (self, backends, settings, group_tag, error))
    g_clear_pointer (&self, mc_links_free);
  return self;
}

void
mc_links_free (McLinks *self)
{
  for (guint i = 0; i < self->n_links; i++) {
    self->links[i]->free (self->links[i]);
    g_free (self->names[i]);
  }
  g_strfreev (self->interfaces);
  g_free (self);
}

void
mc_links_send (
    McLinks *self, const McAddress *to, const guint8 *data, gsize size)
{
  log_packet ("to", to, size);
  if (to->link < self->n_links)
    self->links[to->link]->send (self->links[to->link], to, data, size);
}

void
mc_links_flush (McLinks *self)
{
  for (guint i = 0; i < self->n_links; i++)
    self->links[i]->flush (self->links[i]);
}

void
mc_links_gather (McLinks *self, McTime now, McTime deadline)
{
  if (self->large_packets >= GATHERED_PACKETS)
    self->hurried_until = now + HURRY_US;
  if (self->large_packets > 0 && now >= self->hurried_until && deadline > now)
    g_usleep ((gulong) MIN (GATHER_US, deadline - now));
  self->large_packets = 0;
}

const gchar *
mc_links_get_capture_advice (McLinks *self)
{
  const gchar *advice = NULL;

  for (guint i = 0; i < self->n_links && !advice; i++)
    advice = self->links[i]->capture_advice;
  return advice;
}

gboolean
mc_links_add_peers (McLinks *self, const gchar *peers, GError **error)
{
  g_autoptr (GArray) addresses = mc_address_parse_list (peers, 0, error);

  if (!addresses)
    return FALSE;
  if (peers)
    GST_INFO ("greeting the peers %s", peers);

  /* Nothing says on which interface a peer is. */
  McNode *node = mc_gate_lock (self->gate);
  for (guint i = 0; i < addresses->len; i++) {
    McAddress address = g_array_index (addresses, McAddress, i);
    for (; address.link < self->n_udp_links; address.link++)
      mc_node_add_contact (node, &address);
  }
  mc_gate_commit (self->gate);
  return TRUE;
}

gchar *
mc_links_dup_names (McLinks *self)
{
  mc_gate_lock (self->gate);
  gchar *names = g_strjoinv (",", self->names);
  mc_gate_unlock (self->gate);
  return names;
}
