//! The descriptors that say when to look again, fed by link and regulatory events.

use std::io::{self, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::thread;

use neli::consts::rtnl::Ifla;
use neli::consts::socket::NlFamily;
use neli::rtnl::Ifinfomsg;
use neli::socket::synchronous::NlSocketHandle;
use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;

use crate::host::netlink::subscribe;
use crate::host::sys::borrow_netlink;

/// The regulatory socket is handed over as it is, so that its holder knows of new rules as soon as
/// the kernel does. A thread sifts the link events, and ends when its descriptor is closed.
pub fn watch(regulatory_group: u32) -> io::Result<Vec<OwnedFd>> {
    let links = subscribe(NlFamily::Route, &[libc::RTNLGRP_LINK])?;
    let rules = watch_rules(regulatory_group)?;
    let (bell, holder) = UnixStream::pair()?;
    bell.set_nonblocking(true)?;
    holder.set_nonblocking(true)?;
    let thread = thread::Builder::new().name("radio-events".into());
    thread.spawn(move || relay(&links, &bell))?;
    Ok(vec![rules, holder.into()])
}

/// A descriptor that becomes readable when the rules change.
pub fn watch_rules(regulatory_group: u32) -> io::Result<OwnedFd> {
    let rules = subscribe(NlFamily::Generic, &[regulatory_group])?;
    let rules = borrow_netlink(&rules).try_clone_to_owned()?;
    rustix::io::ioctl_fionbio(&rules, true)?;
    Ok(rules)
}

/// Whether nothing has been announced on such a descriptor.
pub fn is_quiet(rules: &OwnedFd) -> bool {
    rustix::io::read(rules, &mut [0; 1]) == Err(Errno::AGAIN)
}

fn relay(links: &NlSocketHandle, mut bell: &UnixStream) {
    loop {
        let mut fds = [
            PollFd::from_borrowed_fd(borrow_netlink(links), PollFlags::IN),
            PollFd::new(&bell, PollFlags::empty()),
        ];
        let polled = poll(&mut fds, None);
        let [link, closed] = fds.map(|fd| !fd.revents().is_empty());
        if closed || polled.is_err_and(|error| error != Errno::INTR) {
            return;
        }
        if link && link_changed(links) {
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
