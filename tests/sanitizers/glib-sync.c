/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Shows ThreadSanitizer how GLib orders threads.
 *
 * The system's GLib is not instrumented and locks with bare futexes, so TSan
 * would take everything that a GMutex guards for a race. Linked into a test,
 * these functions stand in front of GLib's and GStreamer's: each tells TSan
 * what the call promises, and no more. Calls inside one library do not come
 * here, which is why queues and main contexts need lines of their own. */

#include <dlfcn.h>
#include <gio/gio.h>
#include <gst/gst.h>
#include <sanitizer/tsan_interface.h>

#define EXPORT __attribute__ ((visibility ("default")))

#define REAL(name)                                                             \
  ({                                                                           \
    static gpointer cached;                                                    \
    gpointer real = __atomic_load_n (&cached, __ATOMIC_RELAXED);               \
    if (!real)                                                                 \
      __atomic_store_n (                                                       \
          &cached, real = dlsym (RTLD_NEXT, #name), __ATOMIC_RELAXED);         \
    (__typeof__ (&(name))) real;                                               \
  })

/* What a thread did before a RELEASE on an object comes before what another
 * does after an ACQUIRE on it. TRY acquires if the call succeeds. */
#define RELEASE(name, Type)                                                    \
  EXPORT void (name) (Type object)                                             \
  {                                                                            \
    __tsan_release ((gpointer) object);                                        \
    REAL (name) (object);                                                      \
  }
#define ACQUIRE(name, Type)                                                    \
  EXPORT void (name) (Type object)                                             \
  {                                                                            \
    REAL (name) (object);                                                      \
    __tsan_acquire ((gpointer) object);                                        \
  }
/* NOLINTBEGIN(bugprone-macro-parentheses): the lists bring their own. */
#define TRY(Result, name, parameters, arguments)                               \
  EXPORT Result (name) parameters                                              \
  {                                                                            \
    Result result = REAL (name) arguments;                                     \
    if (result)                                                                \
      __tsan_acquire ((gpointer) object);                                      \
    return result;                                                             \
  }
/* NOLINTEND(bugprone-macro-parentheses) */
/* Whoever drops the last reference sees what all the others did. */
#define UNREF(name, Type)                                                      \
  EXPORT void (name) (Type object)                                             \
  {                                                                            \
    __tsan_release (object);                                                   \
    __tsan_acquire (object);                                                   \
    REAL (name) (object);                                                      \
  }

/* clang-format off */
ACQUIRE (g_mutex_lock, GMutex *)
RELEASE (g_mutex_unlock, GMutex *)
TRY (gboolean, g_mutex_trylock, (GMutex *object), (object))
ACQUIRE (g_rec_mutex_lock, GRecMutex *)
RELEASE (g_rec_mutex_unlock, GRecMutex *)
TRY (gboolean, g_rec_mutex_trylock, (GRecMutex *object), (object))
ACQUIRE (g_rw_lock_reader_lock, GRWLock *)
RELEASE (g_rw_lock_reader_unlock, GRWLock *)
ACQUIRE (g_rw_lock_writer_lock, GRWLock *)
RELEASE (g_rw_lock_writer_unlock, GRWLock *)
TRY (gpointer, g_async_queue_pop, (GAsyncQueue *object), (object))
TRY (gpointer, g_async_queue_try_pop, (GAsyncQueue *object), (object))
TRY (gpointer, g_async_queue_timeout_pop, (GAsyncQueue *object, guint64 us), (object, us))
RELEASE (g_cancellable_cancel, GCancellable *)
TRY (gboolean, g_cancellable_is_cancelled, (GCancellable *object), (object))
RELEASE (g_main_loop_quit, GMainLoop *)
ACQUIRE (g_main_loop_run, GMainLoop *)
UNREF (g_object_unref, gpointer)
UNREF (g_source_unref, GSource *)
UNREF (gst_object_unref, gpointer)
UNREF (gst_mini_object_unref, GstMiniObject *)
/* clang-format on */

EXPORT void
g_cond_wait (GCond *cond, GMutex *mutex)
{
  __tsan_release (mutex);
  REAL (g_cond_wait) (cond, mutex);
  __tsan_acquire (mutex);
}

EXPORT gboolean
g_cond_wait_until (GCond *cond, GMutex *mutex, gint64 end_time)
{
  __tsan_release (mutex);
  gboolean signalled = REAL (g_cond_wait_until) (cond, mutex, end_time);
  __tsan_acquire (mutex);
  return signalled;
}

EXPORT void
g_async_queue_push (GAsyncQueue *queue, gpointer data)
{
  __tsan_release (queue);
  REAL (g_async_queue_push) (queue, data);
}

EXPORT void
g_atomic_rc_box_release_full (gpointer box, GDestroyNotify clear)
{
  __tsan_release (box);
  __tsan_acquire (box);
  REAL (g_atomic_rc_box_release_full) (box, clear);
}

EXPORT
gboolean (g_once_init_enter) (volatile void *location)
{
  gboolean first = REAL (g_once_init_enter) (location);
  __tsan_acquire ((gpointer) location);
  return first;
}

EXPORT void (g_once_init_leave) (volatile void *location, gsize result)
{
  __tsan_release ((gpointer) location);
  REAL (g_once_init_leave) (location, result);
}

/* TSan gives up when a library that tsan.supp names is unloaded. */
EXPORT int
dlclose (void *handle)
{
  return 0;
}

/* A callback that one thread hands to another's main context. */
typedef struct {
  gint references;
  GSourceFunc function;
  gpointer data;
  GDestroyNotify destroy;
} Callback;

static Callback *
callback_new (GSourceFunc function, gpointer data, GDestroyNotify destroy)
{
  Callback *callback = g_new (Callback, 1);

  *callback = (Callback){ 1, function, data, destroy };
  __tsan_release (callback);
  return callback;
}

static void
callback_ref (gpointer user)
{
  __tsan_acquire (user);
  g_atomic_int_inc (&((Callback *) user)->references);
}

static void
callback_unref (gpointer user)
{
  Callback *callback = user;

  __tsan_acquire (callback);
  if (!g_atomic_int_dec_and_test (&callback->references))
    return;
  if (callback->destroy)
    callback->destroy (callback->data);
  g_free (callback);
}

/* GLib asks this right before each dispatch. */
static void
callback_get (
    gpointer user, GSource *source, GSourceFunc *function, gpointer *data)
{
  const Callback *callback = user;

  __tsan_acquire (user);
  __tsan_acquire (source);
  *function = callback->function;
  *data = callback->data;
}

static gboolean
callback_call (gpointer user)
{
  const Callback *callback = user;

  __tsan_acquire (user);
  return callback->function (callback->data);
}

EXPORT void
g_source_set_callback (GSource *source, GSourceFunc function, gpointer data,
    GDestroyNotify destroy)
{
  static GSourceCallbackFuncs funcs = { callback_ref, callback_unref,
    callback_get };

  g_source_set_callback_indirect (
      source, callback_new (function, data, destroy), &funcs);
}

EXPORT guint
g_source_attach (GSource *source, GMainContext *context)
{
  __tsan_release (source);
  return REAL (g_source_attach) (source, context);
}

EXPORT void
g_source_set_ready_time (GSource *source, gint64 ready_time)
{
  __tsan_release (source);
  REAL (g_source_set_ready_time) (source, ready_time);
}

EXPORT void
g_main_context_invoke_full (GMainContext *context, gint priority,
    GSourceFunc function, gpointer data, GDestroyNotify destroy)
{
  REAL (g_main_context_invoke_full)
  (context, priority, callback_call, callback_new (function, data, destroy),
      callback_unref);
}

EXPORT void
g_main_context_invoke (
    GMainContext *context, GSourceFunc function, gpointer data)
{
  g_main_context_invoke_full (
      context, G_PRIORITY_DEFAULT, function, data, NULL);
}
