/* Include this in production builds: it makes ctgen's annotations vanish. The object code is the same as
 * without them. */
#ifndef RTT_ANNOTATIONS_H
#define RTT_ANNOTATIONS_H

#ifndef __CTGEN__
#define __rtt_precondition(...)
#define __rtt_postcondition(...)
#define __rtt_testcase(...)
#define __rtt_assert(...)
#define __rtt_aux(...)
#define __rtt_assign(...)
#define __rtt_modifies(...)
#define __rtt_extern()
#endif

#endif
