/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Joins the node to its links: one for each interface, then Bluetooth. */

#include "session/session-private.h"

#include <string.h>

#include "session/address.h"
#include "session/udp-link.h"

/* From this size on a packet is taken for data. */
#define LARGE_PACKET_SIZE 512

static void
on_packet (gpointer user, const McAddress *from, McArrival arrival,
    const guint8 *data, gsize size, McTime arrived)
{
  McSession *session = user;

  session->large_packets += size >= LARGE_PACKET_SIZE;
  mc_session_lock (session);
  mc_node_receive (session->node, from, arrival, data, size, arrived,
      g_get_monotonic_time ());
  mc_session_unlock (session);
}

void
mc_session_report_links (McSession *session)
{
  const gchar *names[MC_MAX_LINKS + 1] = { NULL };

  for (guint i = 0; i < session->n_links; i++) {
    McLink *link = session->links[i];
    names[i] = i < session->n_udp_links ? mc_udp_link_get_interface (link)
                                        : "bluetooth";
    session->link_states[i] = link->state;
    mc_node_set_link (session->node, i, &link->state);
  }
  g_free (session->interfaces);
  session->interfaces = g_strjoinv (",", (gchar **) names);
}

static gboolean
has_changed (McSession *session, guint index)
{
  McLink *link = session->links[index];

  if (memcmp (&link->state, &session->link_states[index], sizeof link->state) !=
      0)
    return TRUE;
  /* An interface that was found may be replaced by a better one. */
  return index == 0 && !session->settings->interface &&
      !g_str_has_prefix (session->interfaces, mc_udp_link_get_interface (link));
}

static void
on_settled (gpointer user, McLink *link)
{
  McSession *session = user;

  for (guint i = 0; i < session->n_links; i++) {
    if (session->links[i] == link && has_changed (session, i)) {
      mc_session_lock (session);
      mc_session_report_links (session);
      mc_session_unlock (session);
    }
  }
}

static const McLinkCallbacks callbacks = { on_packet, on_settled };

static gboolean
add_link (McSession *session, McLink *link)
{
  if (link)
    session->links[session->n_links++] = link;
  return link != NULL;
}

static McLink *
open_udp (McSession *session, const gchar *interface, GError **error)
{
  const McSettings *settings = session->settings;
  McUdpLinkConfig config = {
    .index = session->n_links,
    .group_tag = session->cipher->group_tag,
    .interface = interface,
    .overhear = settings->link_mode == MC_LINK_MODE_AUTO ||
        settings->link_mode == MC_LINK_MODE_OVERHEAR,
    .new_capture = session->backends->new_capture,
    .monitor_interface =
        session->n_links == 0 ? settings->monitor_interface : NULL,
  };

  return mc_udp_link_new (&config, &callbacks, session, error);
}

static McLink *
open_bluetooth (McSession *session, GError **error)
{
  if (session->backends->new_bluetooth_link)
    return session->backends->new_bluetooth_link (session->n_links,
        session->cipher->group_tag, &callbacks, session, error);
  g_set_error (error, MC_ERROR, MC_ERROR_SETTINGS,
      "bluetooth is set, but MicroCast was built without Bluetooth.");
  return NULL;
}

static gchar **
split_interfaces (const McSettings *settings, GError **error)
{
  g_auto (GStrv) names = g_strsplit (settings->interface, ",", -1);
  guint most = MC_MAX_LINKS - (settings->bluetooth ? 1 : 0);

  for (guint i = 0; names[i]; i++)
    g_strstrip (names[i]);
  for (guint i = 0; names[i]; i++) {
    if (i >= most || !*names[i] ||
        g_strv_contains ((const gchar *const *) names + i + 1, names[i])) {
      g_set_error (error, MC_ERROR, MC_ERROR_SETTINGS,
          "interface must be up to %u different names with commas between "
          "them, not \"%s\".",
          most, settings->interface);
      return NULL;
    }
  }
  return g_steal_pointer (&names);
}

gboolean
mc_session_open_links (McSession *session, GError **error)
{
  const McSettings *settings = session->settings;

  if (settings->interface) {
    g_auto (GStrv) names = split_interfaces (settings, error);
    if (!names)
      return FALSE;
    for (gchar **name = names; *name; name++) {
      if (!add_link (session, open_udp (session, *name, error)))
        return FALSE;
    }
  } else if (!add_link (session, open_udp (session, NULL, error))) {
    return FALSE;
  }
  session->n_udp_links = session->n_links;
  return !settings->bluetooth ||
      add_link (session, open_bluetooth (session, error));
}

void
mc_session_send (
    gpointer host, const McAddress *to, const guint8 *data, gsize size)
{
  McSession *session = host;

  if (to->link < session->n_links)
    session->links[to->link]->send (session->links[to->link], to, data, size);
}

void
mc_session_flush_links (McSession *session)
{
  for (guint i = 0; i < session->n_links; i++)
    session->links[i]->flush (session->links[i]);
}

void
mc_session_close_links (McSession *session)
{
  for (guint i = 0; i < session->n_links; i++)
    session->links[i]->free (session->links[i]);
  session->n_links = 0;
}

const gchar *
mc_session_get_capture_advice (McSession *session)
{
  const gchar *advice = NULL;

  for (guint i = 0; i < session->n_udp_links && !advice; i++)
    advice = mc_udp_link_get_capture_advice (session->links[i]);
  return advice;
}

gboolean
mc_session_add_peers (McSession *session, const gchar *peers, GError **error)
{
  g_autoptr (GArray) addresses = mc_address_parse_list (peers, 0, error);

  if (!addresses)
    return FALSE;

  /* Nothing says on which interface a peer is. */
  mc_session_lock (session);
  for (guint i = 0; i < addresses->len; i++) {
    McAddress address = g_array_index (addresses, McAddress, i);
    for (; address.link < session->n_udp_links; address.link++)
      mc_node_add_contact (session->node, &address);
  }
  mc_session_commit (session);
  return TRUE;
}
