//! One descriptor that says when to look again, fed by link and regulatory events.

use std::io::{self, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::thread;

use neli::consts::rtnl::Ifla;
use neli::consts::socket::NlFamily;
use neli::rtnl::Ifinfomsg;
use neli::socket::synchronous::NlSocketHandle;
use neli::types::Buffer;
use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;

use crate::netlink::subscribe;
use crate::sys::borrow_netlink;

/// The events come on two sockets, so a thread joins them. It ends when the descriptor is closed.
pub fn watch(regulatory_group: u32) -> io::Result<OwnedFd> {
    let links = subscribe(NlFamily::Route, &[libc::RTNLGRP_LINK])?;
    let rules = subscribe(NlFamily::Generic, &[regulatory_group])?;
    let (bell, holder) = UnixStream::pair()?;
    bell.set_nonblocking(true)?;
    holder.set_nonblocking(true)?;
    let thread = thread::Builder::new().name("radio-events".into());
    thread.spawn(move || relay(&links, &rules, &bell))?;
    Ok(holder.into())
}

fn relay(links: &NlSocketHandle, rules: &NlSocketHandle, mut bell: &UnixStream) {
    loop {
        let mut fds = [
            PollFd::from_borrowed_fd(borrow_netlink(links), PollFlags::IN),
            PollFd::from_borrowed_fd(borrow_netlink(rules), PollFlags::IN),
            PollFd::new(&bell, PollFlags::empty()),
        ];
        let polled = poll(&mut fds, None);
        let [link, rule, closed] = fds.map(|fd| !fd.revents().is_empty());
        if closed || polled.is_err_and(|error| error != Errno::INTR) {
            return;
        }
        if rule {
            let _ = rules.recv::<u16, Buffer>();
        }
        if (link && link_changed(links)) || rule {
            // A full socket has rung already.
            let _ = bell.write(&[1]);
        }
    }
}

/// Reads one batch of link events. An overrun, or an event that we cannot parse, may hide anything.
fn link_changed(links: &NlSocketHandle) -> bool {
    // Wireless-extensions events come this way too, and a driver may send one for every hop.
    let is_chatter = |link: &Ifinfomsg| {
        (link.rtattrs().iter()).any(|attribute| *attribute.rta_type() == Ifla::Wireless)
    };
    !links.recv_all::<u16, Ifinfomsg>().is_ok_and(|(events, _)| {
        (events.iter()).all(|event| event.get_payload().is_some_and(is_chatter))
    })
}
