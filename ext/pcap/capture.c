/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "pcap/capture.h"

#include "pcap/filter.h"
#include "session/link-support.h"
#include "session/loop.h"
#include "session/report.h"

#include <pcap/pcap.h>

#define GST_CAT_DEFAULT MC_CAT_LINK

/* The kernel's ring has slots of one size, and all of it counts as resident.
 * So slots start at one MTU, and grow only if aggregated frames turn up. */
#define RING_BYTES (4 << 20)
#define MIN_SLOT_BYTES 2048
#define MAX_SLOT_BYTES 65536
/* What the kernel and libpcap keep in a slot besides the frame. */
#define SLOT_OVERHEAD 128
#define FRAMES_PER_READ 256

/* A handle on its way from the thread that opens it. Whichever thread lets go
 * of it last closes a handle that nobody took. */
typedef struct {
  GSource source;
  GMainContext *context; /* the thread's reference */
  McCaptureConfig config;
  guint slot_bytes;
  pcap_t *handle;
  McFrameFormat format;
  gchar *advice;
} Opening;

typedef struct {
  McCapture parent;
  McCaptureCallbacks callbacks;
  gpointer user;
  GMainContext *context;

  GSource *opening;
  pcap_t *handle;
  GSource *watch;
  guint slot_bytes, needed_slot_bytes;

  McFrameParser parser;
  McClockPair now;
} Capture;

static void
run_detached (GThreadFunc func, gpointer data)
{
  GThread *thread = g_thread_try_new ("microcast-pcap", func, data, NULL);

  if (thread)
    g_thread_unref (thread);
  else
    func (data);
}

static gpointer
close_handle (gpointer handle)
{
  pcap_close (handle);
  return NULL;
}

static gchar *
describe_failure (const gchar *interface, const gchar *cause)
{
  return g_strdup_printf ("Cannot overhear on %s: %s.", interface, cause);
}

/* Returns NULL, or advice. */
static gchar *
activate (Opening *opening, pcap_t *handle)
{
  const gchar *interface = opening->config.interface;
  guint snap_size = opening->slot_bytes - SLOT_OVERHEAD;
  gchar message[PCAP_ERRBUF_SIZE];

  pcap_set_snaplen (handle, (gint) snap_size);
  pcap_set_buffer_size (handle, RING_BYTES);
  pcap_set_promisc (handle, TRUE);
  pcap_set_immediate_mode (handle, TRUE);

  gint status = pcap_activate (handle);
  if (status == PCAP_ERROR_PERM_DENIED ||
      status == PCAP_ERROR_PROMISC_PERM_DENIED)
    return g_strdup_printf (
        "Overhearing on %s needs CAP_NET_RAW: grant it to the program with "
        "\"setcap cap_net_raw+ep\", or to its service with "
        "AmbientCapabilities=CAP_NET_RAW.",
        interface);
  if (status < 0)
    return describe_failure (interface,
        *pcap_geterr (handle) ? pcap_geterr (handle)
                              : pcap_statustostr (status));

  if (pcap_datalink (handle) == DLT_EN10MB)
    opening->format = MC_FRAME_ETHERNET;
  else if (pcap_datalink (handle) == DLT_IEEE802_11_RADIO)
    opening->format = MC_FRAME_RADIOTAP;
  else
    return describe_failure (interface,
        "it gives neither Ethernet nor radiotap frames; set "
        "monitor-interface to one that does");

  g_autoptr (GArray) code =
      mc_filter_new (opening->format, &opening->config, snap_size);
  struct bpf_program program = { code->len, (struct bpf_insn *) code->data };
  if (pcap_setfilter (handle, &program) < 0)
    return describe_failure (interface, pcap_geterr (handle));
  if (pcap_setnonblock (handle, TRUE, message) < 0)
    return describe_failure (interface, message);
  return NULL;
}

static gpointer
open_handle (gpointer data)
{
  Opening *opening = data;
  gchar message[PCAP_ERRBUF_SIZE];
  pcap_t *handle = pcap_create (opening->config.interface, message);

  opening->advice = handle
      ? activate (opening, handle)
      : describe_failure (opening->config.interface, message);
  if (opening->advice)
    g_clear_pointer (&handle, pcap_close);
  opening->handle = handle;

  /* A source must not be touched while its context is being freed. */
  GMainContext *context = opening->context;
  g_source_set_ready_time (&opening->source, 0);
  g_source_unref (&opening->source);
  g_main_context_unref (context);
  return NULL;
}

static void
finalize_opening (GSource *source)
{
  Opening *opening = (Opening *) source;

  if (opening->handle)
    run_detached (close_handle, opening->handle);
  g_free (opening->advice);
}

static gboolean on_opened (gpointer user);

static void
start_opening (Capture *self)
{
  static GSourceFuncs funcs = { .dispatch = mc_timer_dispatch,
    .finalize = finalize_opening };

  self->opening = g_source_new (&funcs, sizeof (Opening));
  self->slot_bytes = self->needed_slot_bytes;

  Opening *opening = (Opening *) self->opening;
  opening->context = g_main_context_ref (self->context);
  opening->config = self->parser.config;
  opening->slot_bytes = self->slot_bytes;
  g_source_set_callback (self->opening, on_opened, self, NULL);
  g_source_attach (self->opening, self->context);
  run_detached (open_handle, g_source_ref (self->opening));
}

static void
stop_reading (Capture *self)
{
  self->parent.open = FALSE;
  mc_clear_source (&self->watch);
  if (self->handle)
    run_detached (close_handle, g_steal_pointer (&self->handle));
}

static void
on_frame (u_char *user, const struct pcap_pkthdr *header, const u_char *frame)
{
  Capture *self = (Capture *) user;

  while (self->needed_slot_bytes < MAX_SLOT_BYTES &&
      self->needed_slot_bytes - SLOT_OVERHEAD < header->len)
    self->needed_slot_bytes *= 2;
  self->parser.arrived = mc_clock_pair_convert (self->now, header->ts);
  mc_frame_parse (&self->parser, frame, header->caplen, header->len);
}

static gboolean
on_readable (gint fd, GIOCondition condition, gpointer user)
{
  Capture *self = user;

  self->now = mc_clock_pair_read ();
  if (pcap_dispatch (self->handle, FRAMES_PER_READ, on_frame, user) < 0) {
    self->parent.advice = describe_failure (
        self->parser.config.interface, pcap_geterr (self->handle));
    mc_clear_source (&self->opening);
    stop_reading (self);
  } else if (self->needed_slot_bytes > self->slot_bytes && !self->opening) {
    start_opening (self);
  }
  self->callbacks.settled (self->user);
  return G_SOURCE_CONTINUE;
}

static gboolean
on_opened (gpointer user)
{
  Capture *self = user;
  Opening *opening = (Opening *) self->opening;

  if (opening->handle) {
    stop_reading (self);
    self->handle = g_steal_pointer (&opening->handle);
    GST_INFO ("overhearing on %s", opening->config.interface);
    self->parent.open = TRUE;
    self->parser.format = opening->format;
    self->watch = mc_watch_fd (self->context,
        pcap_get_selectable_fd (self->handle), G_IO_IN, on_readable, self);
  } else if (!self->handle) {
    self->parent.advice = g_steal_pointer (&opening->advice);
  }
  mc_clear_source (&self->opening);
  self->callbacks.settled (self->user);
  return G_SOURCE_REMOVE;
}

static void
capture_free (McCapture *capture)
{
  Capture *self = (Capture *) capture;

  mc_clear_source (&self->opening);
  stop_reading (self);
  g_free (capture->advice);
  g_free (self);
}

McCapture *
mc_pcap_capture_new (const McCaptureConfig *config, GMainContext *context,
    const McCaptureCallbacks *callbacks, gpointer user)
{
  Capture *self = g_new (Capture, 1);

  *self = (Capture){
    .parent.free = capture_free,
    .callbacks = *callbacks,
    .user = user,
    .context = context,
    .needed_slot_bytes = MIN_SLOT_BYTES,
    .parser = { .config = *config, .func = callbacks->packet, .user = user },
  };
  start_opening (self);
  return &self->parent;
}
